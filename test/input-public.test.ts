// Files as servers, collections and clusters publish them.
import { gzipSync } from 'node:zlib';
import { readBatches, readTensor } from 'polyad';
import { describe, expect, test } from 'vitest';
import { collect, entriesOf, polyadJson, refused, saved, savedFolder } from './helpers';

const ZEEK =
  '#separator \\x09\n#set_separator\t,\n#fields\tts\tid.orig_h\tid.resp_h\n#types\ttime\taddr\taddr\n1700000000.5\ta\tb\n#close\t2023\t11\n';
const ACCESS = (time, path) =>
  `192.0.2.1 - - [${time}] "GET ${path} HTTP/1.1" 200 5 "-" "Mozilla/5.0 (X11; Linux) \\"a\\", b"\n`;

test.each([
  [
    'MovieLens',
    '1::10::5::900000000\n2::11::3::900090000\n',
    { modes: ['1', '2'], value: '3' },
    { '1 10': 5, '2 11': 3 },
  ],
  [
    'its titles',
    '1::"Up" (2009), A::Fun|Kids\n2::Go (1999), B::Fun|Noir\n',
    { modes: ['1', '2'] },
    { '1 "Up" (2009), A': 1, '2 Go (1999), B': 1 },
  ],
  ['addresses with two colons', 'src,dst\nfe80::1,x\nfe80::2,x\n', {}, { 'fe80::1 x': 1, 'fe80::2 x': 1 }],
  ['two Zeek logs', ZEEK + ZEEK, { modes: ['id.orig_h', 'id.resp_h'] }, { 'a b': 2 }],
  [
    'a W3C log',
    '#Version: 1.0\n#Fields: date c-ip cs-uri\n2024-03-05 a /x\n',
    { modes: ['c-ip', 'cs-uri'] },
    { 'a /x': 1 },
  ],
  [
    'an access log, with its offsets',
    ACCESS('05/Mar/2024:10:00:00 -0500', '/a') + ACCESS('05/Mar/2024:17:00:00 +0100', '/a'),
    { modes: ['1', '4'], bin: '1h' },
    { '192.0.2.1 2024-03-05T15:00:00Z': 1, '192.0.2.1 2024-03-05T16:00:00Z': 1 },
  ],
  ['KONECT', '% sym positive\n% 2 3 3\n1 2\t4\n2 3\t5\n', { value: '3' }, { '1 2': 4, '2 3': 5 }],
  ['spaces and then tabs', '1 2\n2\t3\n3\t4\n', {}, { '1 2': 1, '2 3': 1, '3 4': 1 }],
  [
    'the Network Repository',
    '%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n',
    {},
    { '1 2': 1, '2 1': 1 },
  ],
  ['DIMACS', 'c a graph\np sp 3 2\na 1 2 7\na 2 3 1\n', { value: '4' }, { '1 2': 7, '2 3': 1 }],
  ['Markdown', '| a | b | count |\n|:--|---|--:|\n| x | y | 2 |\n', {}, { 'x y': 2 }],
  ["Spark's escaped quotes", 'a,b\n"5\\" disk, \\"new\\"",x\n"C:\\",x\n', {}, { '5" disk, "new" x': 1, 'C:\\ x': 1 }],
  ['times of day', 'a,t\nx,08:30\nx,9:05:00 AM\n', { bin: '1h' }, { 'x 28800': 1, 'x 32400': 1 }],
  [
    "a spreadsheet's days",
    'a,t\nx,45356.33333\nx,2024-03-05 09:10\n',
    { bin: '1h', timeUnit: 'spreadsheet', timeZone: 'Europe/Paris' },
    { 'x 2024-03-05T08:00:00+01:00': 1, 'x 2024-03-05T09:00:00+01:00': 1 },
  ],
])('%s', async (_, text, options, entries) => {
  const tensor = await readTensor(saved(text, 'data.dat'), options);
  expect([entriesOf(tensor), tensor.warnings]).toEqual([entries, []]);
});

test.each([
  [ZEEK + ZEEK.replace('ts\tid.orig_h', 'id.orig_h\tts'), 'AMBIGUOUS_INPUT', /line 9: the log's fields change/],
  ['*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2\n', 'UNSUPPORTED_FORMAT', /Pajek/],
  ['Creator "x"\ngraph\n[\n  node\n', 'UNSUPPORTED_FORMAT', /GML/],
])('refusal %#', (text, code, message) => refused(readTensor(saved(text, 'data.dat')), code, message));

describe('a folder of parts', () => {
  const header = 'user,item,count\n';
  const parts = {
    _SUCCESS: '',
    '.part-0.csv.crc': 'junk',
    'shop=007/day=2024-03-04/part-10.csv': `${header}bo,tea,1\n`,
    'shop=007/day=2024-03-04/part-2.csv.gz': gzipSync(`${header}ann,tea,2\nann,jam,3\n`),
    'shop=007/day=2024-03-04/part-3.csv': header,
    'shop=a%2Fb/day=2024-03-06/part-0.csv': `${header}ann,tea,4\n`,
    'shop=a%2Fb/day=2024-03-06/part-1.csv': '',
  };

  test('has the columns that its subfolders state, whole, in batches and for a monitor', async () => {
    const folder = savedFolder(parts);
    const tensor = await readTensor(folder, { bin: '1d' });
    expect([tensor.modes, tensor.labels('user'), tensor.warnings]).toEqual([
      ['user', 'item', 'shop', 'day'],
      ['ann', 'bo'],
      [],
    ]);
    expect(entriesOf(tensor)).toEqual({
      'ann tea 007 2024-03-04': 2,
      'ann jam 007 2024-03-04': 3,
      'bo tea 007 2024-03-04': 1,
      'ann tea a/b 2024-03-06': 4,
    });
    expect((await collect(readBatches(folder, { bin: '1d' }))).map(({ nonZeros }) => nonZeros)).toEqual([3, 0, 1]);
    expect(polyadJson(['monitor', folder, '--bin', '1d']).at(-1).events).toBe(4);
  });

  test('may have no header, or be of JSON; other files are counted', async () => {
    const bare = await readTensor(
      savedFolder({ 'k=1/a.csv': 'x,5\ny,5\nx,6\n', 'k=2/a.csv': 'z,7\n', 'README.md': '# Data' }),
      { value: '2' },
    );
    expect([entriesOf(bare), bare.warnings]).toEqual([
      { 'x 1': 11, 'y 1': 5, 'z 2': 7 },
      [expect.stringMatching(/left out 1.*README/)],
    ]);
    const json = savedFolder({ 'k=1/a.json': '{"a":"x","count":2}\n', 'k=2/a.json': '{"count":3,"a":"y"}\n' });
    expect(entriesOf(await readTensor(json))).toEqual({ 'x 1': 2, 'y 2': 3 });
  });

  test.each([
    [
      { 'a.csv': `${header}ann,tea,1\nbo,tea,1\n`, 'b.csv': 'item,user,count\ntea,bo,1\n' },
      'INVALID_DATA',
      /b\.csv: its first row is not the header/,
    ],
    [
      { 'a.csv': `${header}ann,tea,1\nbo,tea,1\n`, 'b.csv': `${header}bo,tea,x\n` },
      'INVALID_DATA',
      /b\.csv, line 2: column "count"/,
    ],
    [
      { 'k=__HIVE_DEFAULT_PARTITION__/a.csv': `${header}ann,tea,1\n` },
      'INVALID_DATA',
      /column "k": the label is empty/,
    ],
    [{ 'k=1/a.csv': header, 'j=1/a.csv': header }, 'INVALID_DATA', /different columns/],
    [{ 'a.csv': header, 'b.parquet': 'PAR1' }, 'AMBIGUOUS_INPUT', /both a\.csv and b\.parquet/],
    [{ '_delta_log/0.json': '{}', 'a.parquet': 'PAR1' }, 'UNSUPPORTED_FORMAT', /Delta/],
    [{ '_temporary/a.csv': header, 'a.csv': header }, 'INVALID_DATA', /has not ended/],
  ])('is refused: %#', (files, code, message) => refused(readTensor(savedFolder(files)), code, message));
});
