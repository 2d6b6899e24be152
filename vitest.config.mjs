import { defineConfig } from 'vitest/config';

export default defineConfig({
  // The tests import the built package, as a user would. The limit only catches a hang.
  test: { include: ['test/**/*.test.ts'], testTimeout: 120_000, server: { deps: { external: [/\/dist\//] } } },
});
