# Builds a package for each platform, and tries each on its own kind of machine. A tag such as v1.2.3 publishes them all.
name: release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: .ci/run

  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: scripts/platforms/set-up.sh build
      - run: npm run build:platforms
      - uses: actions/upload-artifact@v4
        with:
          name: cross-built
          path: target/platforms/packages/*.tgz
          if-no-files-found: error

  windows:
    runs-on: windows-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npm run build
      - run: node scripts/platforms/pack.mjs win32-x64-msvc native/polyad.win32-x64-msvc.node
      - uses: actions/upload-artifact@v4
        with:
          name: windows
          path: target/platforms/packages/*.tgz
          if-no-files-found: error

  try:
    needs: [build, windows]
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64-gnu, runner: ubuntu-24.04 }
          - { platform: linux-arm64-gnu, runner: ubuntu-24.04-arm }
          - { platform: linux-arm64-musl, runner: ubuntu-24.04-arm }
          - { platform: linux-x64-musl, runner: ubuntu-24.04 }
          - { platform: win32-x64-msvc, runner: windows-latest }
          - { platform: darwin-arm64, runner: macos-15 }
          - { platform: darwin-x64, runner: macos-15-intel }
    runs-on: ${{ matrix.runner }}
    env:
      PLATFORM: ${{ matrix.platform }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: actions/download-artifact@v4
        with:
          path: project/packages
          merge-multiple: true
      - run: cp -r examples test/fixtures test/platforms/exercise.cjs project && mkdir project/saved
      - working-directory: project
        run: |
          echo '{ "private": true }' > package.json
          try="npm install ./packages/polyad-[0-9]*.tgz ./packages/polyad-$PLATFORM-*.tgz && node exercise.cjs $PLATFORM"
          case "$PLATFORM" in
            *-musl) docker run --rm --volume "$PWD:/project" --workdir /project node:20-alpine sh -c "$try" ;;
            *) bash -c "$try" ;;
          esac

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [check, try]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: test "$GITHUB_REF_NAME" = "v$(node --print "require('./package.json').version")"
      - uses: actions/download-artifact@v4
        with:
          path: packages
          merge-multiple: true
      - run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          node scripts/platforms/publish.mjs packages
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
