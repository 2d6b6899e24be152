import { callNative, PolyadError } from './errors.js';
import type { Handle } from './native.js';

/** A native handle that outlives `dispose()` until the calls already made with it have ended. */
export class Resource<H extends Handle> {
  readonly #handle: H;
  readonly #name: string;
  readonly #afterwards: () => void;
  #leases = 0;
  #disposed = false;
  #postponers = 0;
  #isDisposalDue = false;

  /** `afterwards` frees whatever goes with the handle. */
  constructor(name: string, handle: H, afterwards = (): void => {}) {
    this.#afterwards = afterwards;
    this.#name = name;
    this.#handle = handle;
  }

  get disposed(): boolean {
    return this.#disposed;
  }

  get handle(): H {
    if (this.#disposed) throw new PolyadError('DISPOSED', `the ${this.#name} has been disposed`);
    return this.#handle;
  }

  use<T>(call: (handle: H) => T): T {
    return callNative(() => call(this.handle));
  }

  async lease<T>(work: (handle: H) => Promise<T>): Promise<T> {
    const handle = this.handle;
    this.#leases++;
    try {
      return await work(handle);
    } finally {
      this.#leases--;
      if (this.#disposed) this.dispose();
    }
  }

  /** For a call that makes further calls as it goes: `dispose()` takes effect only once it has ended. */
  async keepOpen<T>(work: () => Promise<T>): Promise<T> {
    this.use(() => this.#postponers++);
    try {
      return await work();
    } finally {
      this.#postponers--;
      if (this.#isDisposalDue) this.dispose();
    }
  }

  dispose(): void {
    this.#isDisposalDue = true;
    if (this.#postponers > 0) return;
    this.#disposed = true;
    if (this.#leases > 0) return;
    this.#handle.dispose();
    this.#afterwards();
  }
}

/** Keeps all the resources alive while `work` runs. */
export function leaseAll<T>(resources: readonly Resource<Handle>[], work: () => Promise<T>): Promise<T> {
  const [first, ...rest] = resources;
  return first ? first.lease(() => leaseAll(rest, work)) : work();
}
