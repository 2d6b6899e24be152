// Jest runs code in a realm of its own, which has no import().
const { cp, readTensor, report, smacd } = require('polyad');

test('polyad fits, reads Parquet, reports, and keeps the codes of its errors', async () => {
  const contacts = await readTensor('examples/contacts.csv', { bin: '1h', graph: 'undirected' });
  expect(await report(await cp(contacts, { rank: 3 }))).toContain('Component 2');
  expect(await report(await smacd(contacts), { data: contacts })).toContain('community-3');
  expect((await readTensor('fixtures/zstd.parquet')).nonZeros).toBeGreaterThan(0);
  await expect(readTensor('absent.csv')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
  await expect(readTensor('absent.parquet')).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
  await expect(cp(contacts, { rank: 3, nonNegative: ['colour'] })).rejects.not.toMatchObject({ code: 'INTERNAL' });
}, 60_000);
