// Loads the native binary, or says why that failed and what to do.
import { types } from 'node:util';
import { messageOf, PolyadError } from './errors.js';

const PREBUILT = ['linux-x64', 'linux-arm64', 'darwin-x64', 'darwin-arm64', 'win32-x64'];
const REINSTALL = 'Delete node_modules and run npm install on this platform, without --omit=optional.';
const BUILD = 'Install Rust, and install polyad from git to build it here.';
/** What the system's loader says of a binary that needs a later release of the system. */
const TOO_NEW = /GLIBC_[\d.]+'? not found|built for (Mac OS X|macOS) [\d.]+ which is newer/;

const platform = `${process.platform}-${process.arch}`;

function noBinary(fault: string, cure: string): PolyadError {
  return new PolyadError('NO_BINARY', `polyad's native binary for ${platform} ${fault}. ${cure}`);
}

function explained(error: unknown): PolyadError {
  // The loader chains every attempt. One that found a binary, and could not load it, says the most.
  const messages: string[] = [];
  for (let cause = error; types.isNativeError(cause); cause = cause.cause) messages.push(messageOf(cause));
  const broken = messages.slice(1).find((message) => !/^(Cannot find module|Unsupported )/.test(message));
  if (broken === undefined) {
    return PREBUILT.includes(platform) ? noBinary('is missing', REINSTALL) : noBinary('is not prebuilt', BUILD);
  }
  if (TOO_NEW.test(broken)) {
    const cure = "Install the registry's packages, which need only glibc 2.17 or macOS 15, in place of a tarball.";
    return noBinary(`was built on a newer system than this one (${broken})`, `${cure} Or: ${BUILD}`);
  }
  return noBinary(`does not load (${broken})`, REINSTALL);
}

export function loadAddon<Addon>(): Addon {
  let addon: Addon & { VERSION?: string };
  try {
    addon = require('../native/index.js');
  } catch (error) {
    throw explained(error);
  }
  const { version } = require('../package.json') as { version: string };
  if (addon.VERSION === version) return addon;
  throw noBinary(`is of ${addon.VERSION ?? 'another version'}, and polyad of ${version}`, REINSTALL);
}
