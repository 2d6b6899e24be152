// Stand-ins for Microsoft's compiler, libraries and start-up code. They are good enough to test under Wine, not to ship.
import { copyFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail, OUTPUT, run, SET_UP } from './tools.mjs';

const MINGW = '/usr/x86_64-w64-mingw32/lib';
export const STAND_INS = join(OUTPUT, 'windows');
const ZIG = 'python3 -m ziglang';
/** Each library that Rust asks for, and MinGW's list of the same imports. */
const IMPORTS = {
  msvcrt: 'ucrtbase',
  legacy_stdio_definitions: 'ucrtbase',
  ...Object.fromEntries(
    ['advapi32', 'bcrypt', 'dbghelp', 'kernel32', 'ntdll', 'userenv', 'ws2_32'].map((name) => [name, name]),
  ),
};

function script(name, lines) {
  writeFileSync(join(STAND_INS, name), ['#!/bin/sh', ...lines, ''].join('\n'), { mode: 0o755 });
  return join(STAND_INS, name);
}

/** Makes the stand-ins, and returns the variables that have cargo use them. */
export function windowsVariables() {
  if (!existsSync(MINGW)) fail(`MinGW's libraries are missing. ${SET_UP} Or install mingw-w64-x86-64-dev.`);
  mkdirSync(STAND_INS, { recursive: true });
  for (const [asked, own] of Object.entries(IMPORTS))
    copyFileSync(join(MINGW, `lib${own}.a`), join(STAND_INS, `${asked}.lib`));
  const compiler = script('zig-cc', [
    '# Keeps every argument but the target, whose headers are not here.',
    'for word; do shift; case "$word" in --target=*) ;; *) set -- "$@" "$word" ;; esac; done',
    `exec ${ZIG} cc -target x86_64-windows-gnu -g0 -fno-sanitize=all -fno-stack-protector "$@"`,
  ]);
  const start = join(STAND_INS, 'start.obj');
  run([compiler, '-O1', '-c', join(import.meta.dirname, 'windows-start.c'), '-o', start]);
  const random = join(STAND_INS, 'bcryptprimitives.dll');
  run([compiler, '-shared', join(import.meta.dirname, 'wine-random.c'), '-ladvapi32', '-o', random]);
  const lld = join(run(['rustc', '--print', 'target-libdir']).trim(), '../bin/rust-lld');
  const linker = script('lld-link', [
    '[ "$1" = -flavor ] && shift 2',
    `exec "${lld}" -flavor link "$@" /lldmingw "/libpath:${STAND_INS}" "${start}"`,
  ]);
  return {
    CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_LINKER: linker,
    CC_x86_64_pc_windows_msvc: compiler,
    AR_x86_64_pc_windows_msvc: script('llvm-lib', [`exec ${ZIG} lib "$@"`]),
    // There is no static C runtime to link here.
    RUSTFLAGS: '-C target-feature=-crt-static',
  };
}
