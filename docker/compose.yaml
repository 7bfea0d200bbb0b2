# Simulated EEG is replayed and decoded, and the decisions reach Mosquitto on 127.0.0.1:1883.
#   docker compose -p streambci -f docker/compose.yaml up --build

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-streambci: &streambci
  <<: *confined
  build:
    context: ..
    dockerfile: docker/Dockerfile
  tmpfs: [/tmp]

services:
  broker:
    <<: *confined
    image: eclipse-mosquitto:2
    user: "1883:1883"
    command: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    volumes: ["./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]

  decoder:
    <<: *streambci
    command: [run, simulated, --stream, headset, --mqtt, "mqtt://broker:1883", --console, --port, "8765"]
    depends_on: [broker]

  replay:
    <<: *streambci
    # One network stack for both, so that LSL finds the stream on loopback and needs no multicast route.
    network_mode: service:decoder
    working_dir: /tmp
    entrypoint: [sh, -c]
    command:
      - streambci simulate --out day.edf --seed 1 && exec streambci replay day.edf --name headset --loop
    healthcheck:
      disable: true  # the image's check would reach the decoder's console
