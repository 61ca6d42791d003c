# With an NVIDIA GPU:  docker compose -f docker/compose.yaml --profile gpu run --rm shield
# With none:           docker compose -f docker/compose.yaml --profile no-gpu run --rm mock
# Reports appear in docker/out.

x-roadshield: &roadshield
  build: {context: .., dockerfile: docker/Dockerfile}
  platform: linux/amd64
  init: true
  volumes: ["./out:/out"]

services:
  carla:
    profiles: [gpu]
    image: carlasim/carla:0.9.16
    command: [bash, CarlaUE4.sh, -RenderOffScreen, -nosound]
    runtime: nvidia
    environment: {NVIDIA_VISIBLE_DEVICES: all, NVIDIA_DRIVER_CAPABILITIES: all}
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/2000"]
      interval: 5s
      retries: 60

  shield:
    <<: *roadshield
    profiles: [gpu]
    depends_on:
      carla: {condition: service_healthy}
    command: [compare, valet, --sim, carla, --host, carla, --timeout, "60", --episodes, "5", -o, carla]

  mock:
    <<: *roadshield
    profiles: [no-gpu]
    command: [compare, valet, --sim, carla-mock, --episodes, "5", -o, mock]
