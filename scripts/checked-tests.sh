#!/bin/sh
# Cargo calls this in place of rustc. Test programs, and so the core's own tests, are lightly optimised, with every check on.
case " $* " in
  *" --test "*) exec "$@" -C opt-level=1 -C debug-assertions -C overflow-checks ;;
  *) exec "$@" ;;
esac
