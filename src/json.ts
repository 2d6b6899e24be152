// JSON.stringify makes {} of a Map, and an object with a key for each number of a typed array.

function arrayJson(this: Iterable<unknown>): unknown[] {
  return Array.from(this);
}

function mapJson(this: Map<string, unknown>): object {
  return Object.fromEntries(this);
}

/** The same object, which JSON.stringify then writes as an array; or if it is a Map, as an object. */
export function withJson<Kind extends Iterable<unknown>>(result: Kind): Kind {
  return Object.defineProperty(result, 'toJSON', {
    value: result instanceof Map ? mapJson : arrayJson,
    configurable: true,
  });
}
