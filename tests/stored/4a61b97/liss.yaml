# Every key that 4a61b97 reads. Do not edit anything in this folder: see ../test_stored_files.py.
version: 1
x-bus: &bus {bus_acquire: lock, bus_release: unlock}
defaults: {timeout: 120, max_memory: 1024}
drivers:
  - file: src/meter.c
    name: power-meter
    sources: [src/meter_bus.c]
    profile: liss
    threads: [meter_open, meter_open, meter_sample]
    include: [include]
    define: {COUNT_USERS: 1, TRACE: false}
    switch: always
    deadlocks: false
    interfaces: {log: ["log_*"]}
    api: {<<: *bus, crc8: pure}
    ignore: ["stats.*"]
    strict: true
    on_inconclusive: warn
    placement: short
    expect: safe
    max_bound: 8
    max_memory: 512
    timeout: 90
  - {file: src/tiny_app.c, profile: os/tiny.yaml}
  - {file: src/tiny_app.c, name: tiny-expected, profile: os/tiny.yaml, expect: unsafe}
  - {file: src/acme.c, profile: os/acme.yaml}
  - src/plain_*.c
