#!/usr/bin/env node
import { CommanderError } from 'commander';
import { messageOf, PolyadError } from '../errors.js';
import { Interrupted } from './interrupt.js';
import { asFlags, complain } from './terminal.js';

const WRONG_USAGE = 2;

function exitStatus(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_USAGE;
  if (error instanceof Interrupted) return error.status;
  if (!(error instanceof PolyadError)) {
    complain(`error: ${messageOf(error)}`);
    return 1;
  }
  complain(`error: ${asFlags(error.message)} [${error.code}]`);
  return error.code === 'INVALID_OPTION' ? WRONG_USAGE : 1;
}

async function main(): Promise<void> {
  // Loaded here, so that a missing binary is reported like any other fault.
  const { program } = require('./program.js') as typeof import('./program.js');
  await program().parseAsync();
}

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') process.exitCode = 1;
});

main().catch((error: unknown) => {
  process.exitCode = exitStatus(error);
});
