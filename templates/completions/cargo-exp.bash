# shellcheck shell=bash
# Completes `cargo exp`, and hands every other Cargo command to the completion that it had.

if ! complete -p cargo &>/dev/null; then
  if declare -F _comp_load >/dev/null; then
    _comp_load cargo
  elif declare -F __load_completion >/dev/null; then
    __load_completion cargo
  fi
fi
if [[ $(complete -p cargo 2>/dev/null) =~ -F\ ([^ ]+) && ${BASH_REMATCH[1]} != _cargo_exp_complete ]]; then
  _cargo_exp_previous=${BASH_REMATCH[1]}
fi

_cargo_exp_complete() {
  # Bash's own words are also split at `=`, which labels and parameters hold.
  local line=${COMP_LINE:0:COMP_POINT} words candidate
  read -ra words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  [[ ${words[1]-} == +* && ${#words[@]} -gt 2 ]] && words=("${words[0]}" "${words[@]:2}")
  if [[ ${words[1]-} != exp || ${#words[@]} -lt 3 ]]; then
    [[ -n ${_cargo_exp_previous-} ]] && "$_cargo_exp_previous" "$@"
    return
  fi
  local current=${words[${#words[@]} - 1]}
  local kept=${current%"$2"}
  COMPREPLY=()
  while IFS= read -r candidate; do
    [[ $candidate == *[/=] ]] && compopt -o nospace 2>/dev/null
    candidate=${candidate#"$kept"}
    [[ $candidate == *[^[:alnum:]_./=,+@~:-]* ]] && printf -v candidate %q "$candidate"
    COMPREPLY+=("$candidate")
  done < <(cargo exp complete -- "${words[@]:2}" 2>/dev/null)
}

complete -o bashdefault -o default -F _cargo_exp_complete cargo
