// Tables as people save them. crates/io/tests/dialects.rs covers their combinations.
import { gzipSync } from 'node:zlib';
import { readTensor } from 'polyad';
import { describe, expect, test } from 'vitest';
import { entriesOf, refused, saved, scratch } from './helpers';

const read = (content, options?, name?) => readTensor(saved(content, name), options);
const lastLabels = async (times, options) =>
  (await read(`a;b;t\n${times.map((time) => `x;y;${time}\n`).join('')}`, options)).labels('t');

describe('layouts', () => {
  const wanted = { 'x y': 1.5, 'z y': 2 };
  test.each([
    ["Excel's sep line", 'sep=;\na;b;value\nx;y;1,5\nz;y;2'],
    ['a title with separators in it', 'Report, March\n\na,b,count\nx,y,1.5\nz,y,+2\n'],
    ['a row of group names over the header', 'From,To,Totals\na,b,count\nx,y,1.5\nz,y,2\n'],
    ['an empty column without a name', 'a,,b,value\nx,,y,1.5\nz,,y,2\n'],
    ['a title as wide as the table', 'Exported,on,2024-03-05\na,b,count\nx,y,1.5\nz,y,2\n'],
    ['a header behind a comment mark', '# a,b,weight\nx,y,1.5\nz,y,2\n'],
    ['row numbers under #', '#,a,b,weight\n1,x,y,1.5\n2,z,y,2\n'],
    ['joined files with prose and another letter case', 'a,b,value\nx,y,1.5\n# two, by Ann, today\nA,B,Value\nz,y,2\n'],
    ['spaces and tabs', 'a  b\tweight\n x y 1.5\nz   y 2e0\n'],
    ['spaces, with decimal commas', 'a b weight\nx y 1,5\nz y 2,0\n'],
    ["R's row names", '"a" "b" "value"\n"1" "x" "y" 1.5\n"2" "z" "y" 2\n'],
    ['pandas, saved twice', 'Unnamed: 0,a,b,value\n0,x,y,1.5\n1,z,y,2\n'],
    ['two files joined, marks and titles too', '\ufeffTitle\na,b,value\nx,y,1.5\n\ufeffTitle\na,b,value\nz,y,2\n'],
    ['a comment among the rows', 'a,b,value\nx,y,1.5\n# later\nz,y,2\n'],
    ['UTF-16 without a mark', Buffer.from('a,b,value\nx,y,1.5\nz,y,2\n', 'utf16le')],
    ['JSON on one line', '[{"a":"x","b":"y","value":1.5},{"value":2,"b":"y","a":"z"}]'],
    [
      'indented JSON',
      JSON.stringify(
        [
          { a: 'x', b: 'y', value: 1.5 },
          { a: 'z', b: 'y', value: '2' },
        ],
        null,
        2,
      ),
    ],
    ['JSON Lines', '{"a":"x","b":"y","value":1.5}\r\n\r\n{"a":"\\u007a","b":"y","value":2}'],
  ])('%s', async (_, content) => expect(entriesOf(await read(content, {}, 'data.txt'))).toEqual(wanted));

  test('without a header the columns are 1, 2, 3', async () => {
    const snap = await read('# Directed graph\n# From\tTo\n% more\n10\t2\n2\t10\n', { graph: 'directed' }, 'edges.txt');
    expect([snap.modes, snap.labels(0), snap.nonZeros]).toEqual([['1', '2'], ['2', '10'], 2]);
    expect(entriesOf(await read('x,y\ny,z\nz,x\n'))).toEqual({ 'x y': 1, 'y z': 1, 'z x': 1 });
    expect(entriesOf(await read('#go,ann,2\n#rust,bo,3\n', { value: '3' }))).toEqual({ '#go ann': 2, '#rust bo': 3 });
    expect((await read('x,y\nu,v\n', { header: false })).nonZeros).toBe(2);
    expect((await read('id,2024\nu,v\n', { header: true })).modes).toEqual(['id', '2024']);
    expect((await read('x,y,0.5\nx,z,1\n')).warnings).toEqual([expect.stringMatching(/"3" holds fractions/)]);
  });

  test.each([
    ['ann,tea\nbo,milk\ncy,tea\n', /"tea" is a label too/],
    ['ann,tea\nbo,milk\nann,tea\n', /line 3 repeats the first row/],
    ['a\tb\tcount\nann\t"Al\t2\ncy\t14"\t4\n', /line 2: .*stray/],
    ['1 2 1082040961.5\n', /FROSTT/],
  ])('a guess that may lose rows comes with a warning: %j', async (content, warning) => {
    expect((await read(content)).warnings).toContainEqual(expect.stringMatching(warning));
  });

  test('an unnamed column of ids is a mode, and modes pass over unnamed notes', async () => {
    expect((await read(',item,count\n1001,tea,2\n1001,jam,2\n1002,tea,3\n')).shape).toEqual([2, 2]);
    expect((await read('a,b,count,,\nx,y,2,,\nx,z,3,,note\n', { modes: ['a', 'b'] })).nonZeros).toBe(2);
    expect((await read('Sales,March\na,b\nx,y\nx,z\n', { modes: ['a', 'b'] })).shape).toEqual([1, 2]);
  });

  test('an undirected graph mirrors edges, and not loops', async () => {
    const graph = await read('s,t,layer,weight\na,b,l,1\nb,a,l,2\nc,c,l,5\n', { graph: 'undirected' });
    expect(entriesOf(graph)).toEqual({ 'a b l': 3, 'b a l': 3, 'c c l': 5 });
  });

  test('labels are text, compared after NFC, and in numeric order if all are numbers', async () => {
    const tensor = await read('a,b\n007,Zoe\u0308\n7,Zoë\n1234567890123456789,zoë\n1234567890123456788,null\n-1,NA\n');
    expect(tensor.labels('a')).toEqual(['-1', '007', '7', '1234567890123456788', '1234567890123456789']);
    expect(tensor.labels('b')).toEqual(['Zoë', 'zoë', 'null', 'NA']);
    expect(tensor.warnings).toEqual(
      [/like one label/, /only by letter case/, /"null" was read/].map((wanted) => expect.stringMatching(wanted)),
    );
    expect((await read('{"a":1234567890123456789,"b":true}')).labels('a')).toEqual(['1234567890123456789']);
  });

  test('Windows-1252 is a guess with a warning, and another encoding can be named', async () => {
    const bytes = Buffer.from('a,b\nx,\xe9\n', 'latin1');
    const guessed = await read(bytes);
    expect([guessed.labels(1), guessed.warnings]).toEqual([['é'], [expect.stringMatching(/Windows-1252/)]]);
    expect((await read(bytes, { encoding: 'windows-1251' })).labels(1)).toEqual(['й']);
  });
});

describe('whole columns', () => {
  const filler = (row) => row.repeat(300_000);

  test('a cell megabytes later settles the decimal mark and the date order', async () => {
    expect(entriesOf(await read(`a;b;value\n${filler('x;y;1.000\n')}x;z;0,5\n`))).toEqual({ 'x y': 3e8, 'x z': 0.5 });
    const dated = await read(`a,b,t\n${filler('x,y,03/04/2024\n')}x,y,03/13/2024\n`, { bin: '1mo' });
    expect(entriesOf(dated)).toEqual({ 'x y 2024-03-01': 300_001 });
  });

  test('an option settles what no cell does', async () => {
    expect(entriesOf(await read('a;b;value\nx;y;1.234\n', { decimal: 'comma' }))).toEqual({ 'x y': 1234 });
    expect(entriesOf(await read('a,b,value\nx,y,"1,234"\n', { decimal: 'point' }))).toEqual({ 'x y': 1234 });
    expect(await lastLabels(['03/04/2024'], { bin: '1d', dateOrder: 'dmy' })).toEqual(['2024-04-03']);
  });

  test.each([
    [[-1, 61], { bin: '1m' }, ['-60', '0', '60']],
    [[0, 604_800], { bin: '1w' }, ['0', '604800']],
    [['2024-03-10T23:59:59.999Z', '2024-03-11'], { bin: '1w' }, ['2024-03-04', '2024-03-11']],
    [
      ['2023-12-31T23:30-01:00', '29.02.2024', '5 Mar 2024'],
      { bin: '1mo' },
      ['2024-01-01', '2024-02-01', '2024-03-01'],
    ],
    [[1_709_596_800, 1_735_689_600], { bin: '1y' }, ['2024-01-01', '2025-01-01']],
    [['2024-05-05'], { bin: '3mo' }, ['2024-04-01']],
    [['1969-12-31 11:59 PM'], { bin: '12h' }, ['1969-12-31T12:00:00Z']],
    [[1_709_596_800_500], { bin: '1h', timeUnit: 'ms' }, ['1709596800000']],
    [[20_240_229, 20_240_301], { bin: '1d' }, ['2024-02-29', '2024-03-01']],
    [[20_240_305_231_500], { bin: '1h' }, ['2024-03-05T23:00:00Z']],
    [['05.03.2024'], { bin: '1d' }, ['2024-03-05']],
  ])('times %j under %j', async (times, options, labels) => expect(await lastLabels(times, options)).toEqual(labels));
});

describe('refusals', () => {
  const long = 'x'.repeat(1 << 21);
  test.each([
    [
      'a,b,value\nx,y,1\n\n"p\nq",y,many\n',
      {},
      'INVALID_DATA',
      /table.csv: line 4: column "value": "many" is not a number.*skipBadRows/,
    ],
    ['a,b,value\nx,y,NA\n', {}, 'INVALID_DATA', /line 2: column "value"/],
    ['a,b,value\nx,y,1\nx,y,\n', {}, 'INVALID_DATA', /line 3: column "value": the value is empty/],
    ['a,b,value\nx,y,inf\n', {}, 'INVALID_DATA', /infinite/],
    ['a,b,value\nx, ,1\n', {}, 'INVALID_DATA', /line 2: column "b": the label is empty/],
    ['a,b,value\nx,y,1\nx,y,1,2\nx,y,1\n', {}, 'INVALID_DATA', /line 3: the table has 3 columns, and this row 4/],
    ['a,b\nx,y,5\nx,z,7\n', {}, 'INVALID_DATA', /line 2: the table has 2 columns, and this row 3/],
    ['a,b,c,d\nx,y,z\nu,v,w\n', {}, 'INVALID_DATA', /line 2: the table has 4 columns, and this row 3/],
    ['a,b\nx,y\n"open,y\nx,y\n', {}, 'INVALID_DATA', /line 3: a quote is opened and never closed/],
    ['a,b\n', {}, 'INVALID_DATA', /empty/],
    ['# only\n\n', {}, 'INVALID_DATA', /empty/],
    ['a\nx\ny\n', {}, 'INVALID_DATA', /needs 2 columns/],
    ['a,b,value\nx,y,z\n', { skipBadRows: true }, 'INVALID_DATA', /every row is bad/],
    ['a;b;value\nx;y;1.234\n', {}, 'AMBIGUOUS_INPUT', /line 2: .*`decimal`/],
    ['a,b,value\nx,y,"1,234"\n', {}, 'AMBIGUOUS_INPUT', /`decimal`/],
    ['a\tb\tvalue\nx\ty\t950\nx\ty\t1.200\n', {}, 'AMBIGUOUS_INPUT', /line 3: .*`decimal`/],
    ['a;b;value\nx;y;1,5\nx;y;2.5\n', { skipBadRows: true }, 'AMBIGUOUS_INPUT', /line 3: .*another decimal mark/],
    ['a,b,t\nx,y,03/04/2024\n', { bin: '1d' }, 'AMBIGUOUS_INPUT', /line 2: .*`dateOrder`/],
    ['a,b,t\nx,y,13/04/2024\nx,y,04/13/2024\n', { bin: '1d' }, 'AMBIGUOUS_INPUT', /line 3: .*another order/],
    ['a,b,t\nx,y,2024-01-01\nx,y,17\n', { bin: '1d' }, 'INVALID_DATA', /line 3: .*before it are dates/],
    ['a,b,t\nx,y,1709596800000\n', { bin: '1d' }, 'AMBIGUOUS_INPUT', /year 3000; `timeUnit` ms/],
    [
      'a,b,t\nx,y,2024-01-01\nx,y,1970-01-01\n',
      { bin: '1s' },
      'LIMIT_EXCEEDED',
      /1970-01-01T00:00:00Z \(line 3\).*1704067201 bins/,
    ],
    ['a,b,weight,count\nx,y,1,2\n', {}, 'AMBIGUOUS_INPUT', /`value` says which/],
    ['1,Toy,a|b\n2,Jum,c|d\n', {}, 'AMBIGUOUS_INPUT', /`separator`/],
    ['a,b,t\nx,y,20240105\nx,y,20240230\n', { bin: '1d' }, 'INVALID_DATA', /line 3: .*not a real date/],
    ['a,a\nx,y\n', {}, 'AMBIGUOUS_INPUT', /two columns are named "a"/],
    [
      Buffer.concat([Buffer.from('a,b\nx,é\ny,'), Buffer.from([0xe9, 10])]),
      {},
      'AMBIGUOUS_INPUT',
      /line 3: .*`encoding`/,
    ],
    ['a,b\nx,y\n', { modes: ['a', 'c'] }, 'UNKNOWN_COLUMN', /no column "c"; the columns are "a", "b"/],
    ['a,b\nx,1\n', { bin: '10 minutes' }, 'INVALID_OPTION', /`bin` must be a width/],
    ['a,b\nx,1\n', { dateOrder: 'dmy' }, 'INVALID_OPTION', /only with `bin`/],
    ['a,b,c,d,e,f,g,h,i\n1,2,3,4,5,6,7,8,9\n', {}, 'LIMIT_EXCEEDED', /9 columns would be modes/],
    [`a,b\nx,y\n${long},y\n`, {}, 'LIMIT_EXCEEDED', /line 3 is longer/],
    [`[{"a":"${long}`, {}, 'LIMIT_EXCEEDED', /a record is longer/],
    [gzipSync('a,b\nx,y\n'.repeat(99)).subarray(0, -9), {}, 'INVALID_DATA', /gzip data is cut off/],
    ['[{"a":"x","b":"y"},\n{"a":"x"', {}, 'INVALID_DATA', /line 2: the JSON is cut off/],
    ['[[1,2],[3,4]]', {}, 'INVALID_DATA', /is not a record/],
    ['{"a":"x","b":"y"}\n{"a":"x","b":[1]}', {}, 'INVALID_DATA', /line 2: column "b": an object or a list/],
    ['{"a":"x","b":"y"}\n{"a":"x",\n{"a":"x","b":"y"}', {}, 'INVALID_DATA', /line 2: the record is not valid JSON/],
  ])('%#', (content, options, code, message) => refused(read(content, options), code, message));

  test('an absent file and a folder', async () => {
    await refused(readTensor(scratch('absent.csv')), 'FILE_NOT_FOUND', /absent.csv/);
    await refused(readTensor(scratch('')), 'IO_ERROR', /folder/);
  });

  test('skipBadRows drops rows with their labels, and counts them', async () => {
    const tensor = await read('a,b,value\nx,y,1\nghost,y,NA\nx\nx,y,2\n', { skipBadRows: true });
    expect([entriesOf(tensor), tensor.shape]).toEqual([{ 'x y': 3 }, [1, 1]]);
    expect(tensor.warnings).toEqual([expect.stringMatching(/skipped 2 bad rows; the first was line 3/)]);
  });
});
