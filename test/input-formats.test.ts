// Other tools' formats.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { readBatches, readTensor } from 'polyad';
import { expect, test } from 'vitest';
import { collect, entriesOf, ROOT, refused, saved } from './helpers';

const read = (content, name, options?) => readTensor(saved(content, name), options);
const fixture = (name) => join(ROOT, 'test/fixtures', name);
const banner = (kind) => `%%MatrixMarket matrix ${kind}\n% note\n`;

function npy(descr, shape, data, fortran = 'False') {
  const header = `{'descr': ${descr}, 'fortran_order': ${fortran}, 'shape': (${shape}), }`.padEnd(117);
  return Buffer.concat([Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}\n`, 'latin1'), Buffer.from(data)]);
}

test.each([
  ['a.tns', '# note\n1 2 1 1.5\n3\t1  2 2 \n', [3, 2, 2], { '1 2 1': 1.5, '3 1 2': 2 }],
  ['zero-based.tns', '0 2 1.5\n1 1 2', [2, 3], { '0 2': 1.5, '1 1': 2 }],
  ['savetxt.tns', '1.0e+00 2.0e+00 2.5e+00\n', [1, 2], { '1 2': 2.5 }],
  ['no-suffix.txt', '1 2 1 0.5\n', [1, 2, 1], { '1 2 1': 0.5 }],
  ['table.tns', 'a,b\nx,y\n', [1, 1], { 'x y': 1 }],
  ['a.txt', 'sptensor\n2 \n4 3 \n1\n0 2 7\n', [4, 3], { '0 2': 7 }],
  ['a.txt', 'tensor\n2\n2 2\n1\n2\n0\n0\n', [2, 2], { '1 1': 1, '2 1': 2 }],
  ['a.txt', 'matrix\n2\n2 2\n1 2\n0 0\n', [2, 2], { '1 1': 1, '1 2': 2 }],
  ['a.mtx', `${banner('coordinate integer general')}3 4 1\n2 3 5\n`, [3, 4], { '2 3': 5 }],
  ['a.mtx', `${banner('coordinate pattern symmetric')}2 2 2\n1 1\n2 1\n`, [2, 2], { '1 1': 1, '1 2': 1, '2 1': 1 }],
  ['a.mtx', `${banner('array real general')}1 2\n3\n4\n`, [1, 2], { '1 1': 3, '1 2': 4 }],
  ['a.mtx', `${banner('array real symmetric')}2 2\n0\n2\n3\n`, [2, 2], { '1 2': 2, '2 1': 2, '2 2': 3 }],
  ['a.npy', npy("'>i2'", '2, 2', [0, 0, 255, 254, 0, 0, 0, 0], 'True'), [2, 2], { '1 0': -2 }],
  ['a.npy', npy("'|b1'", '1, 2', [0, 1]), [1, 2], { '0 1': 1 }],
  ['a.npy', npy("'<f2'", '1, 2', [0, 0x3e, 0, 0xc0]), [1, 2], { '0 0': 1.5, '0 1': -2 }],
  ['a.bin', gzipSync(npy("'<f4'", '1, 1', new Float32Array([0.25]).buffer)), [1, 1], { '0 0': 0.25 }],
  [
    'a.mpx',
    '#LAYERS\nboss,DIRECTED\n#ACTORS\nloner,1\n#EDGES\na,b,boss\na,b,pal,9\nb,a,pal\n',
    [3, 3, 2],
    { 'a b boss': 1, 'a b pal': 1, 'b a pal': 1 },
  ],
  ['a.edges', '2 1 3 0.5\n', [3, 3, 2], { '1 3 2': 0.5 }],
])('%s %#', async (name, content, shape, entries) => {
  const tensor = await read(content, name);
  expect([tensor.shape, entriesOf(tensor)]).toEqual([shape, entries]);
});

test('a multiplex list takes the names beside it', async () => {
  const path = saved('1 1 2 1.5\n', 'net_multiplex.edges');
  writeFileSync(join(dirname(path), 'net_nodes.txt'), 'nodeID nodeLabel nodeLong\n1 ann 3.5\n2 bo 4.5\n3 cy 1\n');
  writeFileSync(join(dirname(path), 'net_layers.txt'), 'layerID layerLabel\n1 Air France\n2 KLM\n');
  const tensor = await readTensor(path, { graph: 'undirected' });
  expect([tensor.shape, entriesOf(tensor)]).toEqual([
    [3, 3, 2],
    { 'ann bo Air France': 1.5, 'bo ann Air France': 1.5 },
  ]);
});

test('names label the indices, and columns can be asked of a .tns', async () => {
  const [path, names] = [saved('2 1 60 5\n', 'a.tns'), saved('ann\r\nbo\r\ncy\r\n', 'names.txt')];
  expect(entriesOf(await readTensor(path, { names: [names, names, null] }))).toEqual({ 'bo ann 60': 5 });
  expect(entriesOf(await readTensor(path, { modes: ['1', '3'], bin: '1m' }))).toEqual({ '2 60': 5 });
  await refused(readTensor(path, { names: [names, names, names] }), 'SHAPE_MISMATCH', /3 names for the 60 indices/);
  await refused(
    readTensor(path, { names: [saved('a\na\n'), null, null] }),
    'INVALID_DATA',
    /line 2: the name "a" comes twice/,
  );
});

// Written by pyarrow: three rows in two groups, with a column for each kind of time.
test.each(['snappy', 'gzip', 'zstd', 'brotli', 'lz4', 'none'])('Parquet, compressed by %s', async (codec) => {
  const wanted = { 'ann 9007199254740993 2024-03-05': 3.5, 'Zoë 7 2024-03-07': 4 };
  for (const time of codec === 'none' ? ['ms', 'us', 'ns', 'zoned', 'day', 'text'] : ['ms']) {
    expect(
      entriesOf(await readTensor(fixture(`${codec}.parquet`), { modes: ['user', 'id', time], bin: '1d' })),
    ).toEqual(wanted);
  }
});

test('Parquet keeps long decimal ids and binary ids apart, and counts booleans', async () => {
  expect(entriesOf(await readTensor(fixture('ids.parquet')))).toEqual({
    '1234567890123456789 0xff01': 1,
    '-1234567890123456788 ok': 1,
  });
});

test('Parquet with old timestamps, in batches, and with faults', async () => {
  const batches = await collect(readBatches(fixture('int96.parquet'), { modes: ['user', 'id', 'ns'], bin: '1d' }));
  expect(batches.map((batch) => batch.nonZeros)).toEqual([1, 0, 1]);
  await refused(
    readTensor(fixture('none.parquet'), { modes: ['user', 'gap'] }),
    'INVALID_DATA',
    /none.parquet: row 3: column "gap"/,
  );
  await refused(readTensor(fixture('none.parquet'), { modes: ['user', 'absent'] }), 'UNKNOWN_COLUMN');
  await refused(
    read(readFileSync(fixture('none.parquet')).subarray(0, 900), 'cut.parquet'),
    'INVALID_DATA',
    /cut.parquet/,
  );
});

test.each([
  ['a.tns', '1 1 1\n4000000000 1 1\n', 'LIMIT_EXCEEDED', /line 2: the index "4000000000"/],
  ['a.tns', '1 1 1\n1 1 1 1\n', 'INVALID_DATA', /line 2: the row has 4 numbers where 3/],
  ['a.tns', '1 1 1\n1.5 1 1\n', 'INVALID_DATA', /line 2: the index "1.5"/],
  ['a.tns', '1 1 1\n1 1 nan\n', 'INVALID_DATA', /line 2: the value "nan"/],
  ['a.tns', 'ktensor\n3\n', 'UNSUPPORTED_FORMAT', /fitted model/],
  ['a.tns', 'sptensor\n2\n2 2\n2\n1 1 1\n', 'INVALID_DATA', /states 2 entries, but the file has 1/],
  ['a.tns', 'sptensor\n2\n2 2\n1\n1 3 1\n', 'INVALID_DATA', /line 5: the index 3 is outside/],
  ['a.tns', 'tensor\n3\n99999 99999 99999\n1\n', 'OUT_OF_MEMORY', /99999/],
  ['a.mtx', '2 2 1\n1 1 5\n', 'AMBIGUOUS_INPUT', /banner/],
  ['a.mtx', banner('coordinate complex general'), 'UNSUPPORTED_FORMAT', /complex/],
  ['a.npy', npy("'<c16'", '1, 1', Array(16).fill(0)), 'UNSUPPORTED_FORMAT', /<c16/],
  ['a.npy', npy("'<f8'", '99999, 99999', []), 'INVALID_DATA', /cut off/],
  ['a.npy', npy('['.repeat(40), '1, 1', []), 'UNSUPPORTED_FORMAT', /records/],
  ['a.mpx', '#EDGES\na,b\n', 'INVALID_DATA', /line 2: .*no layer/],
  ['a.xlsx', 'PK\x03\x04........', 'UNSUPPORTED_FORMAT', /Excel.*save it as CSV/],
  ['a.csv', 'MATLAB 5.0 MAT-file', 'UNSUPPORTED_FORMAT', /MATLAB/],
  ['a.csv', Buffer.from('\x89PNG\r\n', 'latin1'), 'UNSUPPORTED_FORMAT', /PNG image/],
  ['a.csv', 'a,b\n\0\0\0\0\0', 'UNSUPPORTED_FORMAT', /not text/],
])('%s is refused %#', (name, content, code, message) => refused(read(content, name), code, message));

test('an option that the format cannot use is refused', async () => {
  await refused(
    read(npy("'|b1'", '1, 1', [1]), 'a.npy', { bin: '1d' }),
    'INVALID_OPTION',
    /`bin` does not apply to a NumPy file/,
  );
});
