// Takes the events of one push across to the addon, a block at a time.
import { callNative } from '../errors.js';
import { BLOCK_ROWS, ColumnEncoder } from '../input/cells.js';
import { cellOf, forEachRow, type Records } from '../input/records.js';
import type { MonitorHandle } from '../native.js';
import { modesOf, weightOf } from './events.js';

/** Until a row has shown the modes, every row is refused for lack of these. */
const UNKNOWN_MODES = ['first label', 'second label', 'time'];

export class Intake {
  readonly #handle: MonitorHandle;
  readonly #value: string | undefined;
  #modes: readonly string[] | undefined;
  /** One for each mode, and one for the weight. */
  #encoders: ColumnEncoder[] = [];

  constructor(handle: MonitorHandle, modes: readonly string[] | undefined, value: string | undefined) {
    this.#handle = handle;
    this.#value = value;
    this.name(modes);
  }

  get modes(): readonly string[] {
    return this.#modes ?? [];
  }

  name(modes: readonly string[] | undefined): void {
    const names = modes ?? UNKNOWN_MODES;
    callNative(() => this.#handle.nameModes(names.map((name) => name.normalize('NFC'))));
    this.#modes = modes && Object.freeze([...modes]);
    this.#encoders = Array.from({ length: names.length + 1 }, () => new ColumnEncoder());
  }

  /** Nothing reaches the monitor until the rows are committed. So an iterator that throws halfway changes nothing. */
  async stage(records: Records): Promise<void> {
    let count = 0;
    const add = (row: unknown): void => {
      if (!this.#modes) this.#learnModes(row, count);
      const modes = this.#modes ?? [];
      const encoders = this.#encoders;
      for (const [place, encoder] of encoders.entries()) {
        const mode = modes[place] ?? '';
        encoder.add(place < encoders.length - 1 ? cellOf(row, mode, place) : weightOf(row, modes, this.#value));
      }
      if (++count % BLOCK_ROWS === 0) this.#send(count === BLOCK_ROWS);
    };
    try {
      await forEachRow(records, add);
    } finally {
      this.#send(count < BLOCK_ROWS);
    }
  }

  #send(isFirst: boolean): void {
    const columns = this.#encoders.map((encoder) => encoder.take());
    callNative(() => this.#handle.stage(columns, isFirst));
  }

  /** The `earlier` rows showed none, and are staged again as empty ones. */
  #learnModes(row: unknown, earlier: number): void {
    const modes = modesOf(row, this.#value);
    if (!modes) return;
    this.name(modes);
    for (let count = 1; count <= earlier; count++) {
      for (const encoder of this.#encoders) encoder.add(undefined);
      if (count % BLOCK_ROWS === 0) this.#send(count === BLOCK_ROWS);
    }
  }
}
