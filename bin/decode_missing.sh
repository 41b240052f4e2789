#!/usr/bin/env bash
# Decode into lattices with any scorer, in the place of Kaldi's steps/decode.sh. See --help.

# Found first, since path.sh may change PATH. An installed script, or a link to it, has mdfront beside it.
mdfront=$(dirname "$(realpath "$0")")/mdfront
[ -x "$mdfront" ] || mdfront=$(command -v mdfront) || mdfront=mdfront

# shellcheck disable=SC1091
if [ -f path.sh ]; then . ./path.sh; fi
exec "$mdfront" decode-step "$@"
