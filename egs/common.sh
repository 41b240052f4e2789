# shellcheck shell=bash
# The steps that the recipes share. A run.sh sets its defaults, sources this file, and defines:
#   prepare   makes data/train, and whatever mix needs
#   mix       makes data/test, or data/test_*, with utt2cond and, for the oracle mask, speech.scp
#   train     makes exp/main, and any other system that its methods name
#   methods   prints a line for each row of the table: title | system | options to enhance | options to decode
# Everything is written below --work, which is the current directory while they run.
set -euo pipefail

egs=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
work=${work:-work} stage=0 nj=2 cmd=run.pl system='' graph='' mfcc_config='' acoustic_scale=${acoustic_scale:-}
# shellcheck disable=SC2034  # A run.sh reads wsj0.
noises='' only=${only:-} snrs=${snrs:-} lexicon='' wsj0='' rows=. train_options='' corpus=''

usage() {
  cat >&2 <<TEXT
Usage: $0 [options] CORPUS
  --work DIR            where to write (default: $work)
  --stage N             start at: 0 prepare, 1 mix, 2 train, 3 enhance, 4 decode, 5 table
  --nj N, --cmd CMD     jobs, and how to run those of enhancement (default: 2, run.pl)
  --noises DIR          recordings of noise (default: white, pink and babble, made here)
  --only LIST           which of them to use${only:+ (default with --noises: $only)}
  --snrs LIST           ${snrs:+default: $snrs}
  --rows PATTERN        run only the methods whose titles match
  --lexicon FILE        aurora4, wsj: pronunciations, such as CMUdict
  --wsj0 DIR            aurora4: WSJ0
  --train-options TEXT  more options for mdfront train-hmm
  --system DIR --graph DIR --mfcc-config FILE
                        a Kaldi GMM system, in place of the main one that the recipe trains
TEXT
  exit "$1"
}

fail() {
  echo "$0: $*" >&2
  exit 1
}

absolute() { case $1 in '' | /*) printf %s "$1" ;; *) printf %s "$PWD/$1" ;; esac }

while [ $# -gt 0 ]; do
  name=${1#--} && name=${name//-/_}
  case $name in
    help | _h) usage 0 ;;
    work | noises | lexicon | wsj0 | system | graph | mfcc_config | stage | nj | cmd | only | snrs | rows | train_options)
      if [[ $1 == --* ]]; then
        [ $# -ge 2 ] || usage 1
        printf -v "$name" %s "$2" && shift 2 && continue
      fi
      ;;
  esac
  [[ $# -eq 1 && $1 != -* ]] || usage 1
  corpus=$1 && shift
done
[ -n "$corpus" ] || usage 1
[[ $stage =~ ^[0-5]$ ]] || fail "--stage is '$stage'. Give 0 to 5"
[[ -z $system || (-n $graph && -n $mfcc_config) ]] || fail "--system needs --graph and --mfcc-config too"
command -v mdfront >/dev/null || fail "mdfront is not on the PATH. Install it with pip install '.[lhotse]'"
for name in corpus noises lexicon wsj0 system graph mfcc_config; do printf -v "$name" %s "$(absolute "${!name}")"; done
python=$(dirname "$(realpath "$(command -v mdfront)")")/python3
[ -x "$python" ] || python=python3

# shellcheck disable=SC2034  # These are for the methods of a run.sh. TEST stands for each test set.
{
  oracle='--speech scp:TEST/speech.scp' priors='--model exp/priors/final.mdf'
  published_class_conditional='--scorer class-conditional --alpha 1.1 --beta 0.6 --imputed-deltas false'
}

# Josifovski's comparison, on a system called spectral.
spectral_methods() {
  local snr='--mask snr --noise-estimate first-frames --imputer subtraction'
  cat <<ROWS
no processing | spectral | |
subtraction | spectral | | --imputer subtraction --noise-estimate first-frames
marginalisation | spectral | | $snr --scorer marginal
state-based | spectral | | $snr --scorer state
bounded marginalisation | spectral | | $snr --scorer bounded-marginal
bounded state-based | spectral | | $snr --scorer bounded-state
bounded marginalisation, learned mask | spectral | | --scorer bounded-marginal
marginalisation, oracle mask | spectral | | $oracle --threshold 0 --imputer subtraction --scorer marginal
bounded marginalisation, oracle mask | spectral | | $oracle --threshold 0 --imputer subtraction --scorer bounded-marginal
ROWS
}

# The first file of this name below a folder, in any letter case.
find_file() {
  find -L "$1" -type f -iname "$2" -print -quit | grep . || fail "$1 lacks $2. Check that the copy is whole"
}

# Prepares a free corpus, after downloading it if its folder is absent or empty. prepare_free NAME
prepare_free() {
  local download=true
  [[ ! -d $corpus || -z $(ls -A "$corpus") ]] || download=false
  mdfront prepare --download $download "$1" "$corpus" data
}

# mix_noises SPEECH OUT
mix_noises() {
  if [ -z "$noises" ]; then
    rm -rf data/noises && only=''
    "$python" "$egs/make_noises.py" data/train data/noises
  fi
  mdfront mix --snrs "$snrs" --only "$only" "$1" "${noises:-data/noises}" "$2"
}

# WSJ's transcripts mark noises, which the pauses of our models take in, and which are not scored.
words_of() { sed 's/ <NOISE>//g' "$1/text"; }

# train_system NAME [options of train-hmm]; the array `grammar` has those of graph.
grammar=()
train_system() {
  [[ $1 == main && -n $system ]] && return
  local more && read -ra more <<<"$train_options"
  words_of data/train >exp/text
  mdfront train-hmm --text exp/text "${@:2}" ${more[@]+"${more[@]}"} data/train "exp/$1"
  mdfront graph ${grammar[@]+"${grammar[@]}"} "exp/$1" "exp/$1/graph"
}

# Phone models and WSJ0's closed 5,000-word bigram. train_on_wsj WSJ0
train_on_wsj() {
  [ -z "$system" ] || return 0
  [ -n "$lexicon" ] || fail "the corpus has no pronunciations. Give CMUdict with --lexicon"
  # Without comments and stress marks, and with the dots that WSJ puts after spelled letters.
  LC_ALL=C sed -E 's/\r//; /^;;;/d; s/ #.*//; s/([A-Z])[012]( |$)/\1\2/g; s/^([A-Za-z])[ \t].*/&\n\1.&/; s/\n(.\.)./\n\1/' "$lexicon" |
    LC_ALL=C tr '[:lower:]' '[:upper:]' >exp/lexicon.txt
  local bigram && bigram=$(find_file "$1" 'bcb05cnp*')
  gzip -dcf <"$bigram" >exp/bigram.arpa
  grammar=(--arpa exp/bigram.arpa)
  train_system main --lexicon exp/lexicon.txt --gaussians 32 --skip-bad
}

config_of() {
  if [[ $1 == main && -n $system ]]; then echo "$mfcc_config"; else ls "exp/$1"/*.conf; fi
}

# Calls a function for each method and test set, with `title`, `name`, `row`, `test`, `enhancing` and `decoding` set.
for_each_row() {
  local title name front back row test enhancing decoding
  while IFS='|' read -r title name front back <&3; do
    read -r title <<<"$title" && read -r name <<<"$name" && row=${title//[^A-Za-z0-9]/_}
    [[ $title =~ $rows ]] || continue
    for test in data/test*; do
      read -ra enhancing <<<"${front//TEST/$test}"
      read -ra decoding <<<"${back//TEST/$test}"
      "$1"
    done
  done 3< <(methods)
}

enhance_row() {
  [ ${#enhancing[@]} -gt 0 ] || return 0
  enhance_feats.sh --nj "$nj" --cmd "$cmd" --fbank-config "$(config_of "$name")" --output fbank "${enhancing[@]}" \
    "$test" "exp/enhanced/${test#data/}/$row"
}

decode_row() {
  local data=$test model=exp/$name graph_dir=exp/$name/graph
  [ ${#enhancing[@]} -eq 0 ] || data=exp/enhanced/${test#data/}/$row
  if [[ $name == main && -n $system ]]; then
    model=$system graph_dir=$graph && decoding+=(--mfcc-config "$mfcc_config")
  elif [[ $name == main && -n $acoustic_scale ]]; then
    decoding+=(--acoustic-scale "$acoustic_scale")
  fi
  mkdir -p "exp/words/${test#data/}"
  mdfront decode --jobs "$nj" --graph "$graph_dir/HCLG.fst" --words "$graph_dir/words.txt" ${decoding[@]+"${decoding[@]}"} \
    "$model/final.mdl" "$data" "exp/words/${test#data/}/$row"
}

list_row() { printf '%s\t%s\t%s\n' "$title" "$test" "exp/words/${test#data/}/$row"; }

run_stages() {
  mkdir -p "$work" && cd "$work"
  # The stages remove what they made before, so the folder must be a recipe's own.
  [[ -e .recipe || -z $(ls -A) ]] || fail "$work has other files in it. Give a new folder with --work"
  touch .recipe
  if [ "$stage" -le 0 ]; then rm -rf data && prepare; fi
  if [ "$stage" -le 1 ]; then rm -rf data/test* && mix; fi
  if [ "$stage" -le 2 ]; then
    rm -rf exp && mkdir exp && train
    train_enhancer.sh --cmd "$cmd" --fbank-config "$(config_of main)" --max-frames 200000 data/train exp/priors
  fi
  if [ "$stage" -le 3 ]; then for_each_row enhance_row; fi
  if [ "$stage" -le 4 ]; then for_each_row decode_row; fi
  for_each_row list_row | "$python" "$egs/results.py" RESULTS.md
  cat RESULTS.md
}
