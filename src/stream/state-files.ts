// The files that one stream saves its state in.
import { runJob } from '../job.js';
import { type Job, type Loaded, type LockHandle, native } from '../native.js';
import { Queue } from './queue.js';

/** Only the latest files are held, so that saving under ever new names does not use up file descriptors. */
const MOST_LOCKED = 8;
const MOST_REMEMBERED = 1000;

/** Writes the state under a lock, unless the file's checksum is no longer `seen`. Resolves to the new one. */
type Write = (job: Job, lock: LockHandle, seen: string | undefined) => Promise<string>;

/** Makes `key` the newest of at most `most`, and returns the values that have to go. */
function renew<Value>(map: Map<string, Value>, key: string, value: Value, most: number): Value[] {
  const dropped = map.has(key) ? [key] : [...map.keys()].slice(0, Math.max(0, map.size + 1 - most));
  const values = dropped.map((old) => map.get(old) as Value);
  for (const old of dropped) map.delete(old);
  map.set(key, value);
  return values;
}

export class StateFiles {
  readonly #saves = new Queue();
  readonly #locks = new Map<string, LockHandle>();
  /** Each file as this stream last saw it. One that has changed since holds a state that a save would destroy. */
  readonly #checksums = new Map<string, string>();

  noteLoaded({ path, checksum }: Loaded): void {
    if (path !== null) this.#checksums.set(path, checksum);
  }

  /** Saves land in the order of the calls. */
  save(file: string, write: Write): Promise<void> {
    return this.#saves.run(undefined, async () => {
      const lock = await runJob({}, (job) => native.lockState(job, file));
      const path = lock.path();
      try {
        const checksum = await runJob({ threads: 1 }, (job) => write(job, lock, this.#checksums.get(path)));
        renew(this.#checksums, path, checksum, MOST_REMEMBERED);
      } catch (error) {
        lock.dispose();
        throw error;
      }
      for (const released of renew(this.#locks, path, lock, MOST_LOCKED)) released.dispose();
    });
  }

  dispose(): void {
    for (const lock of this.#locks.values()) lock.dispose();
    this.#locks.clear();
  }
}
