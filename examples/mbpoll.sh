#!/bin/sh
# A test in plain shell: set a load, let a day pass, and check what mbpoll reads.
#
#   metersim run --meter hiq-pm3 --paused --strict -- examples/mbpoll.sh
set -eu

# api METHOD PATH JSON
api() {
  curl --silent --show-error --fail --noproxy '*' --output /dev/null \
    --request "$1" --header 'Content-Type: application/json' --data "$3" "$METERSIM_HTTP/api/v1$2"
}

# read_float ADDRESS LINK...: one float from the input registers of unit 1.
read_float() {
  address="$1"
  shift
  # The meter needs a rest after each reply.
  sleep 0.2
  mbpoll -a 1 -t 3:float -B -0 -r "$address" -1 "$@" | awk '/^\[/ { print $2 }'
}

# expect WHAT EXPECTED ACTUAL
expect() {
  if [ "$3" != "$2" ]; then
    echo "not ok: $1 is '$3', expected $2" >&2
    exit 1
  fi
  echo "ok: $1 is $3"
}

api PUT /meters/hiq-pm3-1/load '{"voltage": 240, "power": 500}'
api POST /clock/advance '{"by": "1d"}'

expect "the voltage over the serial port" 240 \
  "$(read_float 0 -m rtu -b 9600 -P none "$METERSIM_PTY")"
# Three phases of 500 W for 24 hours.
expect "the energy over Modbus TCP" 36 \
  "$(read_float 72 -m tcp -p "${METERSIM_TCP##*:}" "${METERSIM_TCP%:*}")"
