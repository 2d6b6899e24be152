import { constants } from 'node:os';

/** The reason that a command was stopped from outside. */
export class Interrupted extends Error {
  readonly status: number;

  constructor(status: number) {
    super('interrupted');
    this.status = status;
  }
}

/** Aborts on SIGINT, SIGTERM or a closed standard output, so that a command can save. A second signal ends it at once. */
export function watchInterrupts(): AbortController {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.once(name, () => controller.abort(new Interrupted(128 + constants.signals[name])));
  }
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    controller.abort(error.code === 'EPIPE' ? new Interrupted(0) : error);
  });
  return controller;
}
