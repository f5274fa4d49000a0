# The C library and the compilers' atomics. Part of the `pthread` and `freertos` profiles.
version: 1
switch: sections
real_code: true
unknown_calls: interface(by prefix)

constants:
  EXIT_SUCCESS: 0
  EXIT_FAILURE: 1
  EBUSY: 16
  EINTR: positive
  EINVAL: positive
  EAGAIN: positive
  ENOMEM: positive
  ETIMEDOUT: 110

api:
  - {means: alloc, calls: [malloc, calloc, aligned_alloc, strdup, strndup, alloca]}
  - {means: write($1) =$1, calls: [realloc, memset]}
  - {means: write($1), calls: [free, bzero, sprintf, snprintf, vsprintf, vsnprintf, fgets, fread]}
  - {means: "copy($1, $2) =$1", calls: [memcpy, memmove, strcpy, strncpy]}
  - {means: read($2) read($1) write($1) =$1, calls: [strcat, strncat]}
  - {means: read($1) read($2), calls: [memcmp, strcmp, strncmp, strcasecmp, strncasecmp]}
  - {means: read($1), calls: [strlen, strnlen, "ato[ifl]", "strto[dfl]", strtoul, strtoll, fwrite,
                              puts, fputs]}
  - {means: read($1) =$1, calls: [strchr, strrchr, strstr, memchr]}
  - {means: write($2), calls: [scanf]}
  - {means: read($1) write($3), calls: [sscanf]}
  - {means: write($3), calls: [fscanf]}
  - {means: read($1) write($1) call($4), calls: [qsort]}
  - {means: halt, calls: [exit, _exit, _Exit, quick_exit, err, errx, abort, __assert_fail]}
  - {means: abort, calls: [__builtin_unreachable, __builtin_trap]}
  # The library locks its streams itself. Their order is not taken to matter.
  - means: inert
    calls: [assert, printf, fprintf, vprintf, vfprintf, perror, putchar, putc, fputc, fflush, fopen,
            fclose, syslog, strerror, abs, labs, fabs, fabsf,
            sqrt, sqrtf, pow, sin, cos, tan, exp, log, floor, ceil, isalpha, isdigit, isspace,
            toupper, tolower, "hton[sl]", "ntoh[sl]", rand, rand_r, srand, random, srandom, time,
            clock, getenv, __errno_location, "__builtin_*", MIN, MAX]

  # Each atomic operation is one step.
  - {means: read($1), calls: ["atomic_load*", "__atomic_load*"]}
  - {means: write($1), calls: ["atomic_store*", atomic_init, "atomic_flag_clear*", "__atomic_store*",
                               __atomic_clear, __sync_lock_release]}
  - {means: update($1), calls: ["atomic_*", "__atomic_*", "__sync_*"]}
  - {means: inert, calls: ["atomic_*_fence", "__atomic_*_fence", __sync_synchronize,
                           ATOMIC_VAR_INIT]}
