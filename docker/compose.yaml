# Six meters, and a client that polls one of them.
#
#   docker compose -f docker/compose.yaml up --build
#
# The dashboard is then at http://127.0.0.1:8080/, and the log has the token for changes.

services:
  meters:
    image: metersim
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command:
      - serve
      - --tcp=0.0.0.0:5020
      - --rtu-tcp=0.0.0.0:5021
      - --rfc2217=0.0.0.0:5022
      - --http=0.0.0.0:8080
      - --state=/state
    environment:
      - METERSIM_TOKEN
    # Modbus has no authentication, so the ports are published on loopback only.
    ports:
      - "127.0.0.1:5020:5020"
      - "127.0.0.1:8080:8080"
    volumes:
      - state:/state
    read_only: true
    cap_drop: [ALL]

  # Put your own software here.
  client:
    image: metersim
    pull_policy: never
    command: [read, --tcp=meters:5020, --meter=hiq-pm3@1, --every=5s, voltage_l1, power]
    depends_on:
      meters:
        condition: service_healthy
    healthcheck:
      disable: true
    # `read` catches no signals, and as process 1 it would not be ended by one.
    init: true

volumes:
  state:
