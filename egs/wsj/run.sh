#!/usr/bin/env bash
# WSJ0's 5,000-word task as in Faubel 2008. For the paper's noises, prepare NOISEX-92 and give its data directory as
# --noises. This recipe has not met the real discs.
work=work/wsj snrs=clean,15,10,5 acoustic_scale=0.1
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  mdfront prepare --jobs "$nj" wsj "$corpus" data
  ln -s wsj/train_si84 data/train
}

mix() { mix_noises data/wsj/test_eval92_5k data/test; }

train() { train_on_wsj "$corpus"; }

methods() {
  cat <<ROWS
no processing | main | |
PFE | main | $priors --imputer particle |
PFR | main | $priors --mask particle --imputer soft-mean |
oracle mask, soft-mean | main | $priors $oracle |
learned | main | --mask learned |
ROWS
}

run_stages
