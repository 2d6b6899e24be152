// A small HTTP service that watches contacts, and loses nothing when it is killed.
//
//   node examples/service.mjs STATE_FILE [PORT]
//
//   POST /events   { events: [{ source, target, time }, …], offset }, in any grouping; gives { alerts, refused }
//   POST /advance  { time }, from a timer, so that silence raises an alert too
//   GET  /status   { offset, alerts }: after a restart, or a request with no answer, send again from that offset
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { loadMonitor, monitor } from 'polyad';

const [statePath = 'watch.npz', port = '8080'] = process.argv.slice(2);
const OPTIONS = { modes: ['source', 'target', 'time'], bin: '1h', period: '1d', lateness: '1h' };
const MAX_BODY_BYTES = 16 << 20;

const watch = existsSync(statePath) ? await loadMonitor(statePath) : await monitor(OPTIONS);
// Saving claims the file, so a second service on it stops here.
await watch.save(statePath);

const routes = {
  async 'POST /events'({ events, offset }) {
    const { alerts, refused } = await watch.push(events, { offset });
    await watch.save(statePath);
    return { alerts, refused };
  },
  'POST /advance': async ({ time }) => ({ alerts: await watch.advance(time) }),
  'GET /status': () => ({ offset: watch.offset, alerts: watch.alerts() }),
};

const server = createServer(async (request, response) => {
  const answer = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  const [route, hasBody] = [routes[`${request.method} ${request.url}`], request.method === 'POST'];
  if (!route) return answer(404, { error: `try ${Object.keys(routes).join(', ')}` });
  if (hasBody && !(request.headers['content-length'] <= MAX_BODY_BYTES)) return answer(413, { error: 'too long' });
  try {
    answer(200, await route(hasBody && (await json(request))));
  } catch (error) {
    answer(error.code === 'IO_ERROR' ? 500 : 400, { code: error.code, error: error.message });
  }
});
server.listen(Number(port), '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
