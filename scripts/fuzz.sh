#!/usr/bin/env bash
# The body of ./run fuzz, which builds the fuzzer first. Failing inputs are saved in build/fuzz.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
out=$PWD/build/fuzz

# The sources whose coverage is reported for each target.
declare -A parsers=(
  [files]='client/formats/*.cc client/formats/*/*.cc'
  [filters]='client/cpp/json_*.cc server/api/messages/decode_filter.cc core/payload/filter.cc'
  [http]='server/http/json/read_json.cc server/http/json/value_reader.cc server/http/url.cc
          server/http/json/write_json.cc server/http/request_parser.cc server/http/connection.cc'
  [requests]='server/api/messages/parse.cc server/api/messages/decode*.cc server/api/scroll_cursor.cc'
  [salvage]='storage/salvage/log_scan.cc storage/salvage/table_scan.cc storage/salvage/rebuilder.cc'
  [settings]='core/payload/instant.cc server/size_flag.cc server/engine/cgroup.cc
              server/api/api_keys.cc server/net/port.cc server/cluster/nats/nats_url.cc
              server/cluster/identity.cc storage/receipt.cc'
  [snapshots]='storage/snapshot_file.cc storage/records.cc core/graph/page.cc'
)

targets=("${@:2}")
((${#targets[@]} > 0)) || mapfile -t targets < <(printf '%s\n' "${!parsers[@]}" | sort)
for target in "${targets[@]}"; do
  echo "Fuzzing $target"
  mkdir -p "$out/corpus/$target"
  # Syncs cost nothing in /dev/shm.
  FUZZ_TARGET=$target TMPDIR=/dev/shm LLVM_PROFILE_FILE=$out/$target.profraw \
    setarch --addr-no-randomize "$out/bin/svgdb-fuzz" -max_total_time="${1:-60}" -timeout=20 \
    -verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix="$out/$target-" \
    "$out/corpus/$target"
  llvm-profdata-16 merge -sparse "$out/$target.profraw" -o "$out/$target.profdata"
  # shellcheck disable=SC2086 # The list holds patterns.
  llvm-cov-16 report -instr-profile="$out/$target.profdata" -show-region-summary=false \
    -show-branch-summary=false -ignore-filename-regex='_writer|output_file' \
    "$out/bin/svgdb-fuzz" ${parsers[$target]}
done
