# Completes `cargo exp`, and hands every other Cargo command to the completion that it had.

if [[ ${_comps[cargo]-} != _cargo_exp_complete ]]; then
  typeset -g _cargo_exp_previous=${_comps[cargo]-}
fi

_cargo_exp_complete() {
  local first=2
  [[ $words[2] == +* ]] && first=3
  if [[ $words[first] != exp ]] || (( CURRENT <= first )); then
    ${_cargo_exp_previous:-_default} "$@"
    return
  fi
  local -a candidates
  candidates=(${(f)"$(cargo exp complete -- "${(@Q)words[first + 1, CURRENT]}" 2>/dev/null)"})
  compadd -S '' -- ${(M)candidates:#*[/=]}
  compadd -- ${candidates:#*[/=]}
}

compdef _cargo_exp_complete cargo
