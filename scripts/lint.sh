#!/usr/bin/env bash
# The body of ./run lint, which installs the tools and configures build/ first.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH=$PWD/.venv/lint/bin:$PWD/.venv/buf/bin:$PWD/.venv/prettier/bin:$PATH

# each PATTERN... -- COMMAND...: runs the command on the project's files that match, if any.
each() {
  local patterns=()
  while [[ $1 != -- ]]; do
    patterns+=("$1")
    shift
  done
  git ls-files -z --cached --others --exclude-standard -- "${patterns[@]}" | xargs -0 -r "${@:2}"
}

# format_console FLAG: runs prettier, if it is installed.
format_console() {
  if command -v prettier >/dev/null; then
    each 'server/console/*.js' 'server/console/*.css' -- prettier --print-width 100 --log-level warn "$1"
  else
    echo "lint: no prettier, so the console was skipped"
  fi
}

if [[ ${1:-} == --fix ]]; then
  format_console --write
  each '*.cc' '*.h' -- clang-format -i
  each '*.py' -- ruff format
fi

each '*.cc' '*.h' -- clang-format --dry-run --Werror
format_console --check
each '*.py' -- ruff format --check
each '*.py' -- ruff check
# The Python client's messages are generated when it is built; mypy needs their types.
protoc -I proto --pyi_out=client/python/src proto/svgdb/v1/*.proto
touch client/python/src/svgdb/v1/__init__.py
each '*.py' ':!tests' -- mypy
each run .ci/run '*.sh' -- shellcheck --external-sources
if command -v buf >/dev/null; then buf lint proto; else echo "lint: no buf, so the protos were skipped"; fi
each '*.cc' -- python scripts/tidy.py
echo "lint: clean"
