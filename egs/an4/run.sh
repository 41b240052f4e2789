#!/usr/bin/env bash
# AN4 in noise, with phone models. CORPUS is where it is, or where to download it.
work=work/an4 snrs=clean,15,10,5,0 acoustic_scale=0.1
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  prepare_free an4
  ln -s an4/train data/train
}

mix() { mix_noises data/an4/test data/test; }

train() {
  lexicon=$(find_file "$corpus" an4.dic)
  grammar=(--arpa "$(find_file "$corpus" 'an4*.lm')")
  train_system main --lexicon "$lexicon" --gaussians 20
}

methods() {
  cat <<ROWS
no processing | main | |
subtraction | main | --imputer subtraction |
SNR mask, soft-mean | main | $priors --mask snr |
learned | main | --mask learned |
learned, uncertainty | main | | --scorer uncertainty
oracle mask, cluster | main | $priors $oracle --imputer cluster |
ROWS
}

run_stages
