#!/bin/sh
# Builds the Coq files beside this script afresh, and fails unless each statement is proved from no assumption.
set -eu

fail() {
    echo "error: $*" >&2
    exit 1
}

command -v coqc >/dev/null || fail "this needs Coq 8.16, which on Debian is: apt-get install coq"
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
trap 'exit 130' INT TERM
cp "$(dirname "$0")"/*.v "$build"
cd "$build"

order=$(coqdep -Q . Turnstile -sort ./*.v)
for file in $order; do
    echo "coqc $(basename "$file")"
    coqc -q -Q . Turnstile "$file"
done

# Each definition under the heading "The theorems" is a statement. One_class is proved by one_class, and so on.
statements=$(sed -n '/\*\* The theorems/,$s/^Definition \([A-Za-z0-9_]*\).*/\1/p' Statement.v)
[ -n "$statements" ] || fail "Statement.v states no theorem"
echo "From Turnstile Require Statement Theorems." >Assumptions.v
for statement in $statements; do
    theorem=$(echo "$statement" | tr '[:upper:]' '[:lower:]')
    echo "Check (Theorems.$theorem : Statement.$statement)." >>Assumptions.v
    echo "Redirect \"$theorem\" Print Assumptions Theorems.$theorem." >>Assumptions.v
done
coqc -q -Q . Turnstile Assumptions.v >/dev/null
for answer in ./*.out; do
    theorem=$(basename "$answer" .out)
    [ "$(cat "$answer")" = "Closed under the global context" ] || fail "$theorem assumes something. $(cat "$answer")"
    echo "$theorem: proved, with no assumption"
done

# The second checker also reads the lemmas that no theorem uses, and the parts of the standard library that are loaded.
echo "coqchk"
coqchk -silent -o -Q . Turnstile Turnstile.Theorems >summary 2>&1 || fail "coqchk refused the proofs. $(cat summary)"
if ! grep -q '^\* Axioms: <none>' summary || grep '^\*' summary | grep -qv -e '<none>' -e 'Set is predicative'; then
    fail "coqchk found an assumption. $(cat summary)"
fi
echo "coqchk accepts every proof, and finds no axiom"
