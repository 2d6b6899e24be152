// A caller's numbers as the typed arrays that the addon copies.
import { types } from 'node:util';
import { shown } from './check.js';
import { PolyadError } from './errors.js';

function checkEach(name: string, given: unknown, wanted: string, holds: (item: unknown) => boolean): ArrayLike<number> {
  if (!Array.isArray(given) && !types.isTypedArray(given)) {
    throw new PolyadError('INVALID_DATA', `${name} must be an array or a typed array, not ${shown(given)}`);
  }
  for (let entry = 0; entry < given.length; entry++) {
    if (!holds(given[entry]))
      throw new PolyadError('INVALID_DATA', `entry ${entry} of ${name} must be ${wanted}, not ${shown(given[entry])}`);
  }
  return given as ArrayLike<number>;
}

/** Another thread could write to shared memory while the addon reads it, and an empty array may be a detached one. */
function isSafeToLend(array: Float64Array | Uint32Array): boolean {
  return array.length > 0 && !types.isSharedArrayBuffer(array.buffer);
}

export function asValues(given: unknown): Float64Array {
  if (types.isFloat64Array(given) && isSafeToLend(given)) return given;
  const values = checkEach('the values', given, 'a number', (item) => typeof item === 'number');
  return new Float64Array(values.length > 0 ? values : []);
}

export function asIndices(given: unknown, mode: number): Uint32Array {
  if (types.isUint32Array(given) && isSafeToLend(given)) return given;
  const isIndex = (item: unknown): boolean => typeof item === 'number' && item >>> 0 === item;
  const indices = checkEach(`the indices of mode ${mode}`, given, 'a whole number from 0 to 2^31', isIndex);
  return new Uint32Array(indices.length > 0 ? indices : []);
}

/** A typed array whose memory was transferred is empty, but throws when it is iterated. */
export function itemsOf<Item>(list: ArrayLike<Item>): Item[] {
  return list.length === 0 ? [] : Array.from(list);
}
