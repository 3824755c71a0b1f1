name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  debian:
    name: ${{ matrix.release }}
    runs-on: ubuntu-latest
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        # The oldest and the newest deal.II.
        release: [bookworm, experimental]
    steps:
      - uses: actions/checkout@v4
      - run: sudo tests/run-in-debian ${{ matrix.release }} /mnt/debian
