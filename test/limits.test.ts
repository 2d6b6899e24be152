// A container's limits, from made-up copies of the files that Linux shows.
import { expect, test } from 'vitest';
import { containerLimits } from '../dist/limits.js';
import { savedFolder } from './helpers';

const NONE = Number.POSITIVE_INFINITY;

test("under cgroup v2 a parent's limits count, and a soft one does not", () => {
  const root = savedFolder({
    'proc/self/cgroup': '0::/pods/ours\n',
    'sys/fs/cgroup/pods/memory.max': '2000000\n',
    'sys/fs/cgroup/pods/cpu.max': '400000 100000\n',
    'sys/fs/cgroup/pods/ours/memory.max': 'max\n',
    'sys/fs/cgroup/pods/ours/memory.high': '1000\n',
    'sys/fs/cgroup/pods/ours/cpu.max': '150000 100000\n',
  });
  expect(containerLimits(root)).toEqual({ cores: 2, bytes: 2e6 });
});

test("under cgroup v1 a container's own group may be mounted as the root", () => {
  const root = savedFolder({
    'proc/self/cgroup': '5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f\n',
    'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '50000\n',
    'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
    'sys/fs/cgroup/memory/memory.limit_in_bytes': '3000000\n',
  });
  expect(containerLimits(root)).toEqual({ cores: 1, bytes: 3e6 });
});

test.each([
  { other: '' },
  { 'proc/self/cgroup': '0::/\n', 'sys/fs/cgroup/cpu.max': 'max 100000\n' },
  {
    'proc/self/cgroup': '1:cpu:/\n',
    'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1',
    'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000',
  },
])('there may be no limit: %j', (files) => {
  expect(containerLimits(savedFolder(files))).toEqual({ cores: NONE, bytes: NONE });
});
