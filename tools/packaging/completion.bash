# shellcheck shell=bash
# Completion of the gleaner command, for the package bash-completion.

# Sets `entry`. For '' it is the commands. For a command it is the kind of its operand, and then its flags. For a
# command and a flag that takes a value it is the kind of that value, and then the choices. The build fills the table
# in from --help.
_gleaner_look_up() {
  case $1 in
  # @TABLE@
  *) entry='' ;;
  esac
}

# The arguments are a kind, and choices.
_gleaner_offer() {
  local kind=$1 earlier='' choices
  shift
  case $kind in
  file) _filedir ;;
  folder) _filedir -d ;;
  pid) _pids ;;
  program) mapfile -t COMPREPLY < <(compgen -c -- "$cur") ;;
  list) earlier=${cur%"${cur##*,}"} ;;
  esac
  mapfile -t choices < <(compgen -P "$earlier" -W "$*" -- "${cur#"$earlier"}")
  COMPREPLY+=("${choices[@]}")
}

# Completes the program at the given word and its arguments as their own command line. bash splits at = and : too, so
# it counts more words.
_gleaner_program() {
  local typed offset=0 joined='' IFS=''
  typed=${words[*]:0:$1}
  while ((${#joined} < ${#typed})); do joined+=${COMP_WORDS[offset++]}; done
  IFS=$' \t\n'
  _command_offset "$offset"
}

# shellcheck disable=SC2086 # an entry is split into words on purpose
_gleaner() {
  local cur prev words cword split entry own i
  _init_completion -s -n : || return
  _gleaner_look_up ''
  if ((cword == 1)); then
    _gleaner_offer word $entry help --help --version
    return
  elif [[ ${words[1]} == help ]]; then
    ((cword > 2)) || _gleaner_offer word $entry
    return
  fi

  _gleaner_look_up "${words[1]}"
  read -ra own <<<"$entry"
  ((${#own[@]})) || return 0
  for ((i = 2; i < cword; i++)); do
    _gleaner_look_up "${words[1]} ${words[i]}"
    if [[ $entry ]]; then
      ((i++))
    elif [[ ${own[0]} == program && (${words[i]} == -- || ${words[i]} != -*) ]]; then
      [[ ${words[i]} != -- ]] || ((i++))
      _gleaner_program "$i"
      return
    fi
  done

  _gleaner_look_up "${words[1]} $prev"
  if [[ $entry ]]; then
    _gleaner_offer $entry
  elif [[ $split == true ]]; then
    return
  elif [[ $cur == -* ]]; then
    _gleaner_offer word "${own[@]:1}" --help
  elif [[ ${own[0]} == program ]]; then
    _gleaner_program "$cword"
  else
    _gleaner_offer "${own[0]}"
  fi
}

complete -F _gleaner gleaner
