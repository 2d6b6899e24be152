// A caller's slices, each of rows x features, as one stack of rows.
import { types } from 'node:util';
import { asIndices, asValues } from './arrays.js';
import { shown } from './check.js';
import { PolyadError } from './errors.js';

/** Rows of numbers, or deeper arrays for several feature modes. */
export type NestedNumbers = ArrayLike<number> | readonly NestedNumbers[];

/** Row-major values, or with `indices` a list of entries. A `Matrix` serves too. */
export type FlatSlice =
  | { shape: readonly number[]; values: ArrayLike<number>; indices?: readonly ArrayLike<number>[] }
  | { rows: number; columns: number; data: ArrayLike<number> };

interface Part {
  shape: number[];
  values: Float64Array;
  indices?: Uint32Array[];
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

function fromNested(slice: ArrayLike<unknown>): Part {
  const shape: number[] = [];
  for (let level: unknown = slice; isList(level) && shape.length < 8; level = level[0]) shape.push(level.length);
  const rows: Float64Array[] = [];
  const visit = (level: unknown, depth: number): void => {
    if (!isList(level) || level.length !== shape[depth]) {
      throw new PolyadError(
        'SHAPE_MISMATCH',
        `its rows differ: ${shown(level)} stands where ${shape[depth]} items are expected`,
      );
    }
    if (depth === shape.length - 1) rows.push(asValues(level));
    else for (const inner of Array.from(level)) visit(inner, depth + 1);
  };
  visit(slice, 0);
  return { shape, values: joined(rows, Float64Array) };
}

function partOf(slice: unknown): Part {
  if (isList(slice)) return fromNested(slice);
  const {
    rows,
    columns,
    data,
    shape = [rows, columns],
    values = data,
    indices,
  } = Object(slice) as Record<string, unknown>;
  const isSize = (size: unknown): boolean => Number.isInteger(size) && (size as number) >= 0;
  if (!Array.isArray(shape) || !shape.every(isSize) || !(indices === undefined || Array.isArray(indices))) {
    throw new PolyadError(
      'INVALID_DATA',
      `it must be an array of rows, or { shape, values } with or without indices, not ${shown(slice)}`,
    );
  }
  const part: Part = { shape, values: asValues(values), indices: indices?.map(asIndices) };
  const sound = part.indices
    ? part.indices.length === shape.length && part.indices.every((mode) => mode.length === part.values.length)
    : part.values.length === part.shape.reduce((cells, size) => cells * size, 1);
  if (!sound) throw new PolyadError('SHAPE_MISMATCH', `its arrays do not fit the shape [${shape}]`);
  const stray = part.indices?.[0]?.find((row) => row >= shape[0]);
  if (stray !== undefined)
    throw new PolyadError('INVALID_DATA', `it has an entry in row ${stray}, and only ${shape[0]} rows`);
  return part;
}

function joined<List extends Float64Array | Uint32Array>(lists: List[], Kind: new (length: number) => List): List {
  const all = new Kind(lists.reduce((length, list) => length + list.length, 0));
  lists.reduce((offset, list) => {
    all.set(list, offset);
    return offset + list.length;
  }, 0);
  return all;
}

/** The stack, and each slice's number of rows. `nameOf` names a slice in a message. */
export function stackSlices(slices: readonly unknown[], nameOf: (place: number) => string): [Part, number[]] {
  let first: Part | undefined;
  const parts = Array.from(slices, (slice, place) => {
    try {
      const part = partOf(slice);
      if (part.shape[0] === 0) throw new PolyadError('INVALID_DATA', 'it is empty, and a slice needs at least one row');
      if (part.shape.length < 2)
        throw new PolyadError('INVALID_DATA', 'it must have rows of features, not single numbers');
      first ??= part;
      const [found, wanted] = [part, first].map(
        ({ shape, indices }) => `${shape.slice(1).join(' x ')} ${indices ? 'sparse' : 'dense'} features`,
      );
      if (found !== wanted) throw new PolyadError('SHAPE_MISMATCH', `it has ${found}, where the first has ${wanted}`);
      return part;
    } catch (error) {
      throw error instanceof PolyadError ? new PolyadError(error.code, `${nameOf(place)}: ${error.message}`) : error;
    }
  });
  if (!first) throw new PolyadError('INVALID_DATA', 'the data is empty: it has no slices');
  const sizes = parts.map(({ shape }) => shape[0] ?? 0);
  let rows = 0;
  const shifted = parts.map(({ indices }, place) => {
    const offset = rows;
    rows += sizes[place] ?? 0;
    return indices?.with(0, indices[0]?.map((row) => row + offset) ?? new Uint32Array()) ?? [];
  });
  const indices = first.indices?.map((_, mode) =>
    joined(
      shifted.flatMap((moved) => moved.slice(mode, mode + 1)),
      Uint32Array,
    ),
  );
  return [
    {
      shape: first.shape.with(0, rows),
      values: joined(
        parts.map((part) => part.values),
        Float64Array,
      ),
      indices,
    },
    sizes,
  ];
}
