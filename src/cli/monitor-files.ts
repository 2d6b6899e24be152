// The files of `monitor --out`. They grow with the stream, so they are written as it goes, and get their names at its end.
import { type FileHandle, open, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { onDisk, removeFile } from '../files.js';
import type { Outcome } from '../monitor/monitor.js';

interface Form {
  name: string;
  head: string;
  items(outcome: Outcome): ArrayLike<unknown> & { join(separator: string): string };
  separator: string;
  tail: string;
}

const csv = { separator: '\n', tail: '\n' };
const binsForm: Form = {
  name: 'bins.csv',
  head: 'time,value,expected,score',
  items: ({ bins }) => bins.map(({ time, value, expected, score }) => `${time},${value},${expected},${score}`),
  ...csv,
};
const alertsForm: Form = {
  name: 'alerts.json',
  head: '[',
  items: ({ alerts }) => alerts.map((alert) => JSON.stringify(alert)),
  separator: ',\n',
  tail: '\n]\n',
};
const scoresForm: Form = { name: 'scores.csv', head: 'score', items: ({ scores }) => scores, ...csv };

class GrowingFile {
  readonly #form: Form;
  readonly #path: string;
  readonly #partial: string;
  #file: FileHandle | undefined;
  #isEmpty = true;

  constructor(folder: string, form: Form) {
    this.#form = form;
    this.#path = join(folder, form.name);
    this.#partial = `${this.#path}.${process.pid}.partial`;
  }

  async add(outcome: Outcome): Promise<void> {
    const { items, separator } = this.#form;
    const added = items(outcome);
    if (added.length === 0) return;
    await this.#write((this.#isEmpty ? '\n' : separator) + added.join(separator));
    this.#isEmpty = false;
  }

  async finish(): Promise<void> {
    await this.#write(this.#form.tail);
    await this.#file?.close();
    await onDisk(rename(this.#partial, this.#path), `write ${this.#path}`);
  }

  /** Removes what is left of a file that could not be finished. */
  async tidy(): Promise<void> {
    await this.#file?.close();
    await removeFile(this.#partial);
  }

  async #write(text: string): Promise<void> {
    const head = this.#file ? '' : this.#form.head;
    this.#file ??= await onDisk(open(this.#partial, 'w'), `write ${this.#path}`);
    await onDisk(this.#file.appendFile(head + text), `write ${this.#path}`);
  }
}

export class MonitorFiles {
  readonly #files: GrowingFile[];
  #hasOutcome = false;

  constructor(folder: string | undefined, withScores: boolean) {
    const forms = [binsForm, alertsForm, ...(withScores ? [scoresForm] : [])];
    this.#files = folder === undefined ? [] : forms.map((form) => new GrowingFile(folder, form));
  }

  async add(outcome: Outcome): Promise<void> {
    this.#hasOutcome = true;
    for (const file of this.#files) await file.add(outcome);
  }

  /** A run that stopped early keeps what it had, since its state will not give those alerts again. */
  async close(succeeded: boolean): Promise<void> {
    try {
      if (succeeded || this.#hasOutcome) for (const file of this.#files) await file.finish();
    } finally {
      for (const file of this.#files) await file.tidy();
    }
  }
}
