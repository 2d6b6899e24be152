import { types } from 'node:util';

/** What went wrong. Codes are stable; docs/errors.md says what to do about each. */
export type ErrorCode =
  | 'INVALID_OPTION'
  | 'INVALID_DATA'
  | 'AMBIGUOUS_INPUT'
  | 'UNSUPPORTED_FORMAT'
  | 'UNKNOWN_COLUMN'
  | 'UNKNOWN_LABEL'
  | 'SHAPE_MISMATCH'
  | 'MISSING_VALUES'
  | 'OUT_OF_ORDER'
  | 'LIMIT_EXCEEDED'
  | 'OUT_OF_MEMORY'
  | 'FILE_NOT_FOUND'
  | 'IO_ERROR'
  | 'DAMAGED_FILE'
  | 'WRONG_FILE'
  | 'NEWER_FILE'
  | 'STATE_LOCKED'
  | 'STATE_MISMATCH'
  | 'SPARK_UNAVAILABLE'
  | 'SPARK_FAILED'
  | 'DISPOSED'
  | 'NO_BINARY'
  | 'INTERNAL';

/** Every failure of polyad. A cancelled call rejects with its signal's reason instead. */
export class PolyadError extends Error {
  override readonly name = 'PolyadError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

export function messageOf(error: unknown): string {
  // Under Jest, an error from Node or from the addon is of another realm, and no instance of this one's Error.
  return error instanceof Error || types.isNativeError(error) ? error.message : String(error);
}

/** The addon throws its errors as JSON. Anything else from it is a bug, such as a panic. */
export function fromNative(error: unknown): PolyadError {
  if (error instanceof PolyadError) return error;
  const text = messageOf(error);
  if (!text.startsWith('{"code":')) return new PolyadError('INTERNAL', `polyad has a bug; please report it: ${text}`);
  const { code, message } = JSON.parse(text) as { code: ErrorCode; message: string };
  return new PolyadError(code, message);
}

/** Makes a synchronous call to the addon. */
export function callNative<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw fromNative(error);
  }
}
