# How source trees are laid out. Names are globs, and their case does not count.

# Folders that `liss init` does not enter, by their name or by files that they all hold.
skipped:
  - reason: tests
    names: [test, tests, testing, testsuite, selftest, selftests, "unit*test*", "*[-_]tests", mocks]
  - reason: examples
    names: [example, examples, sample, samples, demo, demos, doc, docs, documentation]
  - reason: build output
    names: [build, builds, _build, builddir, "build[-_]*", "cmake-build-*", "twister-out*", CMakeFiles]
    holds: [[CMakeCache.txt], [meson-private], [pyvenv.cfg]]
  - reason: a vendor's code
    names:
      - vendor
      - vendors
      - "third*party"
      - "3rd*party"
      - external
      - node_modules
      - managed_components  # ESP-IDF's component manager
      - CMSIS
      - "CMSIS[-_]*"
      - Middlewares  # STM32CubeMX writes this, and the next
      - "STM32*[-_]Driver"
      - "STM32*_Library"
      - "*_StdPeriph_*"
      - "*_standard_peripheral"  # GigaDevice
      - ASF  # Microchip
      - driverlib  # Texas Instruments
      - LUFA
      - "ChibiOS*"
      - "nRF5_SDK*"
      - nrfx
      - libopencm3
      - tinyusb
      - mbedtls
      - "SEGGER*"
    holds:
      - [tasks.c, queue.c, list.c]  # FreeRTOS
      - [pico_sdk_init.cmake]
      - [Kconfig.zephyr]
      - [export.sh, components, tools/idf.py]
      - [ff.c, ffunicode.c]  # FatFs
      - [src/include/lwip]

# Where a build leaves its compile_commands.json, at most two folders down.
build_folders: ["*build*", out, output, .pio, debug, release]

# A folder that holds one of these headers is an operating system's or a C library's. A profile
# stands for those: expanding them would remove the very names that carry the meaning.
platform_headers:
  - stdio.h
  - linux/kernel.h
  - asm/io.h
  - asm/unistd.h
  - asm/unistd_64.h
  - linux/version.h
  - FreeRTOS.h
  - freertos/FreeRTOS.h
  - portmacro.h
  - freertos/portmacro.h
  - zephyr/kernel.h
  - kernel_structs.h

# A file with such a name is a test if it also has a `main`, or includes one of these headers.
test_files: ["test*.c", "*[-_]test.c", "*[-_]tests.c", "check_*.c"]
test_headers: [unity.h, cmocka.h, check.h, ztest.h, zephyr/ztest.h, kunit/test.h, "CUnit/*"]

# A program is firmware if a function has such a name, or a folder above it holds such a file.
firmware_functions: [app_main, "*_IRQHandler", SysTick_Handler, "ISR*"]
firmware_files: ["*.ioc", platformio.ini, prj.conf, "sdkconfig*", FreeRTOSConfig.h]
