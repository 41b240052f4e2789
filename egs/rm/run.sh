#!/usr/bin/env bash
# Resource Management as in Raj 2000, which had white noise and music. This recipe has not met the real discs.
work=work/rm snrs=clean,25,20,15,10,5,0 acoustic_scale=0.1
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  mdfront prepare --jobs "$nj" rm "$corpus" data
  ln -s rm/train_si72 data/train
}

mix() { mix_noises data/rm/test data/test; }

train() {
  lexicon=$(find_file "$corpus" pcdsril.txt)
  # Its entries are the lines in lower case. +1 marks stress.
  LC_ALL=C sed -n '/^[a-z]/{s/+1//g;p;}' "$lexicon" | LC_ALL=C tr '[:lower:]' '[:upper:]' >exp/lexicon.txt
  grammar=(--word-pairs "$(find_file "$corpus" wp_gram.txt)")
  train_system main --lexicon exp/lexicon.txt
  train_system spectral --lexicon exp/lexicon.txt --type fbank
}

methods() {
  cat <<ROWS
no processing | main | |
subtraction | main | --imputer subtraction |
oracle mask, marginalisation | spectral | | $oracle --threshold 15 --scorer marginal
oracle mask, cluster | main | $priors $oracle --imputer cluster |
oracle mask, correlation | main | $priors $oracle --imputer correlation |
Bayesian mask, cluster | main | $priors --mask bayes --imputer cluster |
learned | main | --mask learned |
ROWS
}

run_stages
