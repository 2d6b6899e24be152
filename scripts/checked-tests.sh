#!/bin/sh
# Cargo calls this in place of rustc. Test programs, and so the core's own tests, are lightly optimised, with every check on.
# Optimising across codegen units would add much to the build, and nothing to the tests' speed.
case " $* " in
  *" --test "*) exec "$@" -C opt-level=1 -C lto=off -C debug-assertions -C overflow-checks ;;
  *) exec "$@" ;;
esac
