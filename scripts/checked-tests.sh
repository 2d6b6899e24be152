#!/bin/sh
# Cargo calls this in place of rustc. Test programs, and so the core's own tests, are lightly optimised, with every check on.
# Optimising across codegen units would add more to the build than it saves the tests.
case " $* " in
  *" --test "*) exec "$@" -C opt-level=1 -C lto=off -C debug-assertions -C overflow-checks ;;
  *) exec "$@" ;;
esac
