# Completes `cargo exp`. Fish adds this to the completions that Cargo has.

function __cargo_exp_words
    set -l words (commandline -opc)[2..]
    string match -q -- '+*' "$words[1]"; and set -e words[1]
    test "$words[1]" = exp; or return 1
    set -l current (commandline -ct)
    test "$argv[1]" = check; or cargo exp complete -- $words[2..] "$current" 2>/dev/null
end

complete -c cargo -n '__cargo_exp_words check' -f -a '(__cargo_exp_words)'
