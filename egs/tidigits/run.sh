#!/usr/bin/env bash
# TIDIGITS as in Josifovski 1999. For the paper's noise, prepare NOISEX-92 and give its data directory as --noises.
# This recipe has not met the real discs.
work=work/tidigits snrs=clean,20,15,10,5,0,-5 only=factory1
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  mdfront prepare --jobs "$nj" tidigits "$corpus" data
  ln -s tidigits/train data/train
}

mix() { mix_noises data/tidigits/test data/test; }

train() {
  train_system spectral --type fbank --deltas 0 --config "$egs/auditory.conf" --sample-frequency 20000 --high-freq 8000
  train_system main
}

methods() {
  spectral_methods
  cat <<ROWS
MFCC, no processing | main | |
MFCC, learned | main | --mask learned |
ROWS
}

run_stages
