// The cores and the memory that this process may use. Node 20 sees neither a container's CPU quota nor its parents' limits.
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';

export interface Limits {
  cores: number;
  bytes: number;
}

function textOf(...path: string[]): string {
  try {
    return readFileSync(join(...path), 'utf8').trim();
  } catch {
    return '';
  }
}

/** A file says `max`, or -1, where there is no limit. */
function least(limits: number[]): number {
  return Math.min(...limits.filter((limit) => limit > 0));
}

/** The folders of the process's group and of its parents. The controller of cgroup v2 has no name. */
function groups(root: string, controller: string): string[] {
  const lines = textOf(root, 'proc/self/cgroup').split('\n');
  const [, , path] =
    lines.map((line) => line.split(':')).find(([, names]) => names?.split(',').includes(controller)) ?? [];
  const steps = path?.split('/') ?? [];
  return steps.map((_, depth) => join(root, 'sys/fs/cgroup', controller, ...steps.slice(0, depth + 1)));
}

/** The tightest hard limits of Linux's control groups, or Infinity. */
export function containerLimits(root = '/'): Limits {
  const coresOf = ([quota, period]: string[]): number => Math.ceil(Number(quota) / Number(period));
  const unified = groups(root, '');
  return {
    cores: least([
      ...unified.map((group) => coresOf(textOf(group, 'cpu.max').split(' '))),
      ...groups(root, 'cpu').map((group) =>
        coresOf([textOf(group, 'cpu.cfs_quota_us'), textOf(group, 'cpu.cfs_period_us')]),
      ),
    ]),
    bytes: least([
      ...unified.map((group) => Number(textOf(group, 'memory.max'))),
      ...groups(root, 'memory').map((group) => Number(textOf(group, 'memory.limit_in_bytes'))),
    ]),
  };
}

export function processLimits(): Limits {
  const { cores, bytes } = containerLimits();
  return {
    cores: least([cores, availableParallelism()]),
    bytes: least([bytes, totalmem(), process.constrainedMemory()]),
  };
}
