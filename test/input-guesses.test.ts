// Whatever the reader passes over or guesses, it says; and it keeps quiet where there is no doubt.
import { fromColumns, fromRecords, readBatches, readTensor, writeTensor } from 'polyad';
import { describe, expect, test } from 'vitest';
import { collect, entriesOf, polyadJson, refused, saved, scratch } from './helpers';

const read = (text, options?) => readTensor(saved(text, 'table.txt'), options);
const days = (first, count) =>
  Array.from({ length: count }, (_, day) => `u${day % 3},i${day % 2},2024-03-${first + day}\n`).join('');

test.each([
  ['data above a change of separator', 'a,1\nb;2\nc;3\nd;4\n', {}, /1 line as a title.*line 1/],
  ['data above a header', 'x y 1\nz y 2\nuser,item,count\nx,y,3\nx,z,4\nz,z,1\n', {}, /2 lines as titles.*line 1/],
  ['a title over a table without a header', '34\n1\t2\n2\t3\n', {}, /1 line.*line 1/],
  ['a hashtag at the top', '#tea,ann\njam,bo\njam,ann\nrum,bo\n', { header: false }, /could be data: line 1/],
  ['a short row that begins with a mark', 'a,b,count\nx,y,1\n#tea,2\nx,z,1\n', {}, /could be data: line 3/],
  ["pandas's header of sizes", 'user,item,0\nann,tea,3\nbo,jam,1\n', { value: '3' }, /taken as data.*"user".*`header`/],
  ['years in a header', 'land,2023\nfr,3\nfr,4\nde,1\nde,2\n', {}, /taken as data.*"land"/],
  ['a header over numbers, with a number', 'abc,def,7\n1,2,3\n4,5,6\n', { value: '3' }, /taken as data.*"abc"/],
  ['a first row with a gap', 'ann,tea,NA\nann,jam,2\n', { value: '3' }, /taken as the header/],
  ['a header like the rows', 'ann,tea\nbo,jam\ncy,rum\n', {}, /taken as the header/],
  ["NetworkX's attributes", 'a b {}\nb c {}\n', { header: false }, /holds attributes/],
  ['weights without a name', 'a b 3\nb c 5\nc a 1\n', {}, /"3" holds numbers but became a mode/],
  ['ratings as a mode', 'user,item,rating,time\na,x,4,1\na,x,5,99\n', { bin: '1m' }, /"rating" holds numbers/],
  ['one number for each cell', 'a,b,trips\nx,y,621\nx,z,48\n', {}, /"trips" holds numbers but became/],
  [
    'an unused column',
    'a,b,trips,id\nx,y,621,1\nx,z,48,2\n',
    { modes: ['a', 'b'] },
    /"trips" holds numbers but is not used/,
  ],
  ['an unused key', '{"a":"x","b":"y","trips":621}\n', { modes: ['a', 'b'] }, /"trips".*not used/],
  ['mixed separators', 'a,b;weight\nx,y;1\nx,z;2\n', { modes: ['1', '2'] }, /"x,z".*mix separators/],
  ['a space and a tab', 'x y\tq 1\nx z\tq 2\n', { header: false }, /"q 2".*mix separators/],
  ["MySQL's null", 'a,b\nx,\\N\nx,y\n', {}, /"\\\\N" was read as a label/],
  ['NULL', 'a,b\nNULL,y\nx,y\n', {}, /in "a", "NULL" was read/],
  ['dates out of order', 'a,day\nx,2024-03-05\nx,2024-03-04\n', {}, /"day".*not in order of time; `bin`/],
  ['dates in another mode', 'day,a\n13/03/2024,x\n1/03/2024,x\n', {}, /the mode day:date/],
  [
    'a stray year',
    `u,i,t\n${days(10, 9)}u0,i0,2023-03-12\n`,
    { bin: '1d' },
    /line 11: the time 2023-03-12 looks stray/,
  ],
  ['one at each end', `u,i,t\nu0,i0,2023-03-12\n${days(10, 9)}u0,i0,2025-03-20\n`, { bin: '1d' }, /looks stray/],
  ['2 beside 2.0', 's,t\n1,2.0\n2,3.0\n', { graph: 'directed' }, /"2" and "2.0" look like one/],
  ['a full stop', 'a,b\nHal,x\nHal.,x\n', {}, /"Hal" and "Hal." look like one/],
  ['letters of full width', 'a,b\nBo,x\nＢｏ,x\n', {}, /look like one/],
  ['a word among numbers', 'a,b\n1,x\n2,x\n3,x\nabout 4,x\n5,x\n6,x\n', {}, /"about 4" stands among/],
  ['two spaces', 'a,b\nAnn  Lee,x\nAnn\u00a0Lee,x\n', {}, /look like one/],
  ['a space without width', 'a,b\nann,x\nan\u200bn,x\n', {}, /look like one/],
  ['a row that was commented out', 'a,b\n1,5\n# 1,6\n', {}, /"1" and "# 1"/],
  ["a spreadsheet's rounded ids", 'id,b\n1.23457E+18,x\n7,x\n', {}, /"1.23457E\+18".*rounded to a float/],
  ["pandas's", 'id,b\n1.2345678901234568e+18,x\n', {}, /rounded to a float/],
  ["JavaScript's", '{"id":1234567890123456800,"b":"x"}\n', {}, /rounded to a float/],
  ['single quotes', "a,b\n'x',y\n'z',y\n", {}, /keep their single quotes/],
  ['day numbers', 'a,date\nx,45356\nx,45400.5\n', { bin: '1d' }, /45356.*`timeUnit` spreadsheet/],
  ['years in one bin', 'a,year\nx,2023\nx,2024\n', { bin: '1d' }, /one bin.*plain numbers/],
  ['dates in one bin', 'a,t\nx,2024-03-04T08:00Z\n', { bin: '1d' }, /one bin, 2024-03-04; a narrower/],
])('a warning for %s', async (_, text, options, warning) => {
  expect((await read(text, options)).warnings).toContainEqual(expect.stringMatching(warning));
});

test.each([
  ['a title', 'Contacts export\nMade on 5 March\nsource,target,count\nx,y,1\nx,z,2\n', {}],
  ['comments', '# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n# more\n2\t3\n', {}],
  ['names with commas and spaces', 'name\troom\nDoe, Jo\tRoom 1\nLee, Al\tRoom 2\n', {}],
  ['a first row whose words come again', 'ann,tea,1\nbo,tea,2\nann,jam,1\n', { value: '3' }],
  ['numbered layers', 'source,target,layer\nx,y,1\nx,z,2\n', {}],
  ['modes that were named', 'a b 3\nb c 5\nc a 1\n', { modes: ['1', '2', '3'] }],
  ['unused ids and times', 'a,b,row_id,time\nx,y,1,5\nx,z,2,6\n', { modes: ['a', 'b'] }],
  ['presence', 'a,b,stars\nx,y,4\n', { modes: ['a', 'b'], transform: 'presence' }],
  ['dates in order', 'a,day\nx,04/03/2024\nx,13/03/2024\n', {}],
  ['a long pause', `u,i,t\n${days(10, 9)}${days(10, 9).replaceAll('2024', '2025')}`, { bin: '1d' }],
  ['seconds of one day', 'a,t\nx,31220\nx,62300\n', { bin: '1h' }],
  ['long ids and hashes', 'a,b\n1234567890123456789,12e45\n1234567890123456790,12e46\n', {}],
])('no warning for %s', async (_, text, options) => {
  expect((await read(text, options)).warnings).toEqual([]);
});

test('a header with a number is one if the caller names its columns', async () => {
  const tensor = await read('user,item,0\nann,tea,3\n', { modes: ['user', 'item'], value: '0' });
  expect(entriesOf(tensor)).toEqual({ 'ann tea': 3 });
});

test('records, columns and batches get the same warnings', async () => {
  const [unused, modes] = [[expect.stringMatching(/"trips".*not used/)], ['a', 'b']];
  expect((await fromRecords([{ a: 'x', b: 'y', trips: '621' }], { modes })).warnings).toEqual(unused);
  expect((await fromColumns({ a: ['x'], b: ['y'], trips: Int32Array.of(621) }, { modes })).warnings).toEqual(unused);
  const batches = await collect(readBatches(saved('a,t\n2,0\n2.0,60\nHal.,120\nHal,180\n'), { bin: '1m' }));
  expect(batches.map(({ warnings }) => warnings.join())).toEqual(
    [/^$/, /"2" and "2.0"/, /"2" and "2.0"/, /"Hal." and "Hal"/].map((wanted) => expect.stringMatching(wanted)),
  );
});

describe('two ids never become one', () => {
  test('by their line breaks', async () => {
    const [labels, file] = [['a\rb', 'a\r\nb', 'a\nb'], scratch('a.csv')];
    await writeTensor(file, await fromRecords(labels.map((label) => ({ label, other: 'x' }))));
    expect((await readTensor(file, { header: true })).labels(0)).toEqual(labels);
    const windows = `a,b\r\n${labels.map((label) => `"${label}",x\r\n`).join('')}`;
    expect((await read(windows, { header: true })).labels(0)).toEqual(labels);
    await refused(read(`${windows}y\r\n`, { header: true }), 'INVALID_DATA', /line 7/);
  });

  test('by being floats', async () => {
    await refused(fromRecords([{ id: 2 ** 53, b: 'x' }]), 'INVALID_DATA', /too large to tell ids apart/);
    await refused(fromColumns({ id: Float32Array.of(2 ** 24), b: ['x'] }), 'INVALID_DATA', /too large/);
    const tensor = await fromColumns({
      id: [2n ** 53n, 2n ** 53n + 1n],
      b: [1, 1],
      value: Float32Array.of(2 ** 24, 1),
    });
    expect(entriesOf(tensor)).toEqual({ '9007199254740992 1': 2 ** 24, '9007199254740993 1': 1 });
  });
});

test.each([
  ['time', 1_100_000_000, 3571, /--bin 1d --loss/],
  ['createdAt', 1_700_000_000_000, 100_000, /--bin 1h --time-unit ms/],
  ['date', 45_356, 1, /--bin 1d --time-unit spreadsheet/],
  ['order_id', 1_100_000_000, 3571, /txt --loss/],
])('inspect proposes how to bin a column called %s', (name, first, step, wanted) => {
  const rows = Array.from({ length: 500 }, (_, row) => `${row % 7} ${row % 11} ${first + row * step}\n`);
  expect(polyadJson(['inspect', saved(`src dst ${name}\n${rows.join('')}`, 'm.txt')])[0].next).toMatch(wanted);
});
