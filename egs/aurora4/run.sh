#!/usr/bin/env bash
# Aurora-4 with clean training, in its 14 conditions. None of the papers used it, so it has Cerisara's method for
# large vocabularies beside the front ends. This recipe has not met the real discs.
work=work/aurora4 acoustic_scale=0.1
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  mdfront prepare --jobs "$nj" --wsj0-dir "${wsj0:-$corpus}" aurora4 "$corpus" data
  ln -s aurora4/train_clean data/train
}

mix() { ln -s aurora4/test data/test; }

train() { train_on_wsj "${wsj0:-$corpus}"; }

methods() {
  cat <<ROWS
no processing | main | |
SNR mask, soft-mean | main | $priors --mask snr |
SNR mask, class-conditional | main | | $priors --mask snr --scorer class-conditional
learned | main | --mask learned |
learned, uncertainty | main | | --scorer uncertainty
ROWS
}

run_stages
