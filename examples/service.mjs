// A small HTTP service that keeps a model of contacts current, and goes on from its state file after a restart.
//
//   node examples/service.mjs STATE_FILE [PORT]
//
//   POST /events    a JSON array of { source, target, time }, covering whole hours that have not been sent before
//   GET  /patterns  the strongest labels of each component
//   GET  /unusual   the hours that fitted worst when they arrived
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { fromRecords, loadSession, onlineCp, PolyadError } from 'polyad';

const [statePath = 'state.npz', port = '8080'] = process.argv.slice(2);
const LAYOUT = { modes: ['source', 'target', 'time'], bin: '1h', graph: 'undirected' };
const MAX_BODY_BYTES = 16 << 20;
const STATUS = { OUT_OF_ORDER: 409, LIMIT_EXCEEDED: 413, IO_ERROR: 500, STATE_LOCKED: 500, INTERNAL: 500 };

let session = existsSync(statePath) ? await loadSession(statePath) : undefined;
// Saving claims the file, so a second service on it stops here.
await session?.save(statePath);
/** A session orders its own updates, but two first requests must not each start one. */
let learning = Promise.resolve();

async function readJson(request) {
  const parts = [];
  let bytes = 0;
  for await (const part of request) {
    bytes += part.length;
    if (bytes <= MAX_BODY_BYTES) parts.push(part);
  }
  if (bytes > MAX_BODY_BYTES) throw new PolyadError('LIMIT_EXCEEDED', `the body is over ${MAX_BODY_BYTES} bytes`);
  return JSON.parse(Buffer.concat(parts).toString());
}

/** Answers only once the state is on disk. A client that got no answer sends again: a repeat is refused, not counted. */
async function learn(events) {
  const batch = await fromRecords(events, LAYOUT);
  if (session) await session.update(batch);
  else session = await onlineCp(batch, { rank: 3, nonNegative: true });
  await session.save(statePath);
  return session.lastBatch;
}

const routes = {
  async 'POST /events'(request) {
    const events = await readJson(request);
    const learned = learning.then(() => learn(events));
    learning = learned.catch(() => {});
    return learned;
  },
  async 'GET /patterns'() {
    const model = await session?.model();
    return model?.weights.map((weight, component) => ({ weight, ...model.top(component, 5) })) ?? [];
  },
  'GET /unusual': () => (session?.timeline() ?? []).sort((a, b) => b.error - a.error).slice(0, 5),
};

const server = createServer(async (request, response) => {
  const answer = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  const route = routes[`${request.method} ${request.url}`];
  if (!route) return answer(404, { error: `try ${Object.keys(routes).join(', ')}` });
  try {
    answer(200, await route(request));
  } catch (error) {
    answer(STATUS[error.code] ?? 400, { code: error.code, error: error.message });
  }
});
server.listen(Number(port), '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
