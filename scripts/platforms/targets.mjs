// The platforms that have a prebuilt binary. Each has a folder of this name under npm/.

/** `suffix` asks zig for the oldest glibc. Windows ships from its own runner, and is linked here only to be tested. */
export const targets = [
  { name: 'linux-x64-gnu', triple: 'x86_64-unknown-linux-gnu', suffix: '.2.17', library: 'libpolyad_node.so' },
  { name: 'linux-arm64-gnu', triple: 'aarch64-unknown-linux-gnu', suffix: '.2.17', library: 'libpolyad_node.so' },
  { name: 'linux-arm64-musl', triple: 'aarch64-unknown-linux-musl', library: 'libpolyad_node.so' },
  { name: 'linux-x64-musl', triple: 'x86_64-unknown-linux-musl', library: 'libpolyad_node.so' },
  { name: 'win32-x64-msvc', triple: 'x86_64-pc-windows-msvc', library: 'polyad_node.dll', isTrial: true },
  { name: 'darwin-arm64', triple: 'aarch64-apple-darwin', library: 'libpolyad_node.dylib' },
  { name: 'darwin-x64', triple: 'x86_64-apple-darwin', library: 'libpolyad_node.dylib' },
];

/** The first for Apple's own processors. Left to itself, zig would ask for a much newer one. */
export const OLDEST_MACOS = 11;

export const binaryName = ({ name }) => `polyad.${name}.node`;
