# The C library and the compilers' atomics. Part of the `pthread` and `freertos` profiles.
version: 1
switch: sections
real_code: true
unknown_calls: interface(by prefix) assumed

# Each thread has its own (C11 7.5).
private: [errno, h_errno, "[*]__errno_location()", "[*]__errno()"]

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
  # Memory (C11 7.22.3).
  - {means: alloc zeroed, calls: [calloc]}
  - {means: alloc, calls: [malloc, aligned_alloc, memalign, valloc, alloca, __builtin_alloca]}
  - {means: alloc read($1), calls: [strdup, strndup, wcsdup]}
  - {means: "alloc write($1) =?$1", calls: [realloc, reallocarray]}
  - {means: write($1), calls: [free]}

  # Strings and arrays (C11 7.24, 7.22.5), which are written a byte at a time.
  - {means: fill($1) zeroed =$1, calls: [memset, wmemset, __builtin_memset]}
  - {means: fill($1) zeroed, calls: [bzero, explicit_bzero]}
  - {means: fill($1), calls: [memset_s, mkstemp, mkdtemp]}
  - means: "copy($1, $2) =$1"
    calls: [memcpy, memmove, strcpy, strncpy, wcscpy, wcsncpy, wmemcpy, wmemmove, __builtin_memcpy,
            __builtin_memmove, __builtin_strcpy, __builtin_strncpy]
  - {means: "copy($1, $2) =?$1", calls: [stpcpy, stpncpy, mempcpy, memccpy]}
  - {means: "copy($1, $2)", calls: [strlcpy, strxfrm, mbstowcs, wcstombs]}
  - {means: "copy($2, $1)", calls: [bcopy, swab]}
  - {means: "copy($1, $3)", calls: [memcpy_s, memmove_s, strcpy_s, strncpy_s]}
  - {means: read($2) read($1) fill($1) =$1, calls: [strcat, strncat, wcscat, wcsncat]}
  - {means: read($2) read($1) fill($1), calls: [strlcat]}
  - means: read($1) read($2)
    calls: [memcmp, bcmp, strcmp, strncmp, strcasecmp, strncasecmp, strcoll, strspn, strcspn, wcscmp,
            wcsncmp, __builtin_memcmp, __builtin_strcmp]
  - means: read($1)
    calls: [strlen, strnlen, wcslen, __builtin_strlen, "ato[ifl]", atoll]
  - means: read($1) write($2)
    calls: ["strto[dfl]", "strto[lu]l", strtoull, strtold, "strto[iu]max", "wcsto[dfl]", "wcsto[lu]l"]
  - {means: "read($1) =?$1", calls: [strchr, strrchr, memchr, memrchr, strchrnul, index, rindex]}
  - {means: "read($1) read($2) =?$1", calls: [strstr, strcasestr, strpbrk]}
  - {means: "read($3) write($1) write($3) =?$1", calls: [strtok_r, wcstok]}
  - {means: read($1) write($1), calls: [strsep, rand_r, "[enj]rand48", mktime, timegm]}
  - {means: read($1) fill($1) call($4), calls: [qsort, qsort_r]}
  - {means: "read($1) read($2) call($5) =?$2", calls: [bsearch]}
  - {means: "fill($2) =?$2", calls: [itoa, utoa, ltoa, ultoa]}

  # Formatted and direct input and output (C11 7.21). A stream is locked for each call, and the order
  # of the calls is not taken to matter.
  - {means: "read($1...)", calls: [printf, wprintf, puts, perror, warn, warnx, iprintf]}
  - {means: "read($2...)", calls: [fprintf, fwprintf, dprintf, syslog]}
  - {means: read($1), calls: [fwrite, fputs, vprintf, fopen, remove, system]}
  - {means: "read($2...) fill($1)", calls: [sprintf, siprintf]}
  - {means: "read($3...) fill($1)", calls: [snprintf, swprintf, sniprintf, sprintf_s]}
  - {means: "read($2...) write($1)", calls: [asprintf, vasprintf]}
  - {means: fill($1), calls: [vsprintf, vsnprintf, vswprintf, fread]}
  - {means: "fill($1) =?$1", calls: [fgets, fgetws, gets, getcwd]}
  - {means: read($1) write($1) write($2), calls: [getline, getdelim]}
  - {means: "write($2...)", calls: [scanf]}
  - {means: "read($1) write($3...)", calls: [sscanf, swscanf]}
  - {means: "write($3...)", calls: [fscanf]}

  # Mathematics with a second result (C11 7.12).
  - {means: write($2), calls: ["frexp*", "modf*"]}
  - {means: write($3), calls: ["remquo*"]}

  # Time (C11 7.27).
  - {means: write($1), calls: [time, timespec_get]}
  - {means: read($4) fill($1), calls: [strftime]}
  - {means: "read($1) fill($2) =?$2", calls: [localtime_r, gmtime_r, ctime_r, asctime_r]}
  - {means: read($1) read($3) write($3), calls: [strptime]}
  - {means: fill($2), calls: [strerror_r]}

  # These keep state between calls, and need not be thread-safe (C11 7.24.5.8 and 7.27.3). Nor need
  # `rand` and `strerror` be, but the common libraries make them so.
  - {means: "write($1) fill(the position of strtok) =?$1", calls: [strtok]}
  - {means: read($1) static(the result of localtime or gmtime), calls: [localtime, gmtime]}
  - {means: read($1) static(the result of asctime or ctime), calls: [asctime, ctime]}
  - {means: static(the locale), calls: [setlocale]}
  - {means: static(the result of localeconv), calls: [localeconv]}
  - {means: static(the result of tmpnam), calls: [tmpnam]}
  - {means: fill(the seed of drand48), calls: ["[dlms]rand48"]}
  - {means: read(the environment), calls: [getenv, secure_getenv]}
  - {means: fill(the environment), calls: [setenv, putenv, unsetenv, clearenv]}

  - {means: halt, calls: [exit, _exit, _Exit, quick_exit, err, errx, abort, __assert_fail]}
  - {means: abort, calls: [__builtin_unreachable, __builtin_trap]}
  - {means: write($3), calls: ["__builtin_*_overflow"]}
  - means: inert
    calls: [assert, static_assert, vfprintf, putchar, putc, fputc, getc, fgetc, ungetc, fflush, fclose,
            fseek, ftell, rewind, feof, ferror, clearerr, fileno, setvbuf, setbuf, strerror, abs, labs,
            llabs, fabs, fabsf, sqrt, sqrtf, pow, powf, sin, sinf, cos, cosf, tan, atan, atan2, exp,
            log, log2, log10, floor, ceil, round, fmod, fmin, fmax, isalnum, isalpha, isdigit,
            isxdigit, islower, isupper, isprint, ispunct, isspace, toupper, tolower, "hton[sl]",
            "ntoh[sl]", rand, srand, random, srandom, clock, difftime, __errno_location, __errno,
            "__builtin_*", MIN, MAX]

  # Each atomic operation is one step (C11 7.17, and the GCC manual's two kinds of built-in).
  - {means: load($1), calls: ["atomic_load*", __atomic_load_n]}
  - {means: read($1) write($2), calls: [__atomic_load]}
  - {means: "write($1, $2)", calls: ["atomic_store*", atomic_init, __atomic_store_n]}
  - {means: "write($1, *$2)", calls: [__atomic_store]}
  - {means: "write($1, 0)", calls: ["atomic_flag_clear*", __atomic_clear, __sync_lock_release]}
  - {means: "swap($1, 1)", calls: ["atomic_flag_test_and_set*", __atomic_test_and_set]}
  - {means: "swap($1, $2)", calls: ["atomic_exchange*", __atomic_exchange_n, __sync_lock_test_and_set]}
  - {means: "swap($1, *$2) write($3)", calls: [__atomic_exchange]}
  - {means: "swapped_if($1, *$2, $3)", calls: ["atomic_compare_exchange_*", __atomic_compare_exchange_n]}
  - {means: "swapped_if($1, *$2, *$3)", calls: [__atomic_compare_exchange]}
  - {means: "swapped_if($1, $2, $3)", calls: [__sync_bool_compare_and_swap]}
  - {means: "swap_if($1, $2, $3)", calls: [__sync_val_compare_and_swap]}
  - {means: "fetch_add($1, $2)", calls: ["atomic_fetch_add*", __atomic_fetch_add, __sync_fetch_and_add]}
  - {means: "fetch_sub($1, $2)", calls: ["atomic_fetch_sub*", __atomic_fetch_sub, __sync_fetch_and_sub]}
  - {means: "fetch_or($1, $2)", calls: ["atomic_fetch_or*", __atomic_fetch_or, __sync_fetch_and_or]}
  - {means: "fetch_and($1, $2)", calls: ["atomic_fetch_and*", __atomic_fetch_and, __sync_fetch_and_and]}
  - {means: "add_fetch($1, $2)", calls: [__atomic_add_fetch, __sync_add_and_fetch]}
  - {means: "sub_fetch($1, $2)", calls: [__atomic_sub_fetch, __sync_sub_and_fetch]}
  - {means: update($1), calls: ["atomic_*", "__atomic_*", "__sync_*"]}
  - {means: inert, calls: ["atomic_*_fence", "__atomic_*_fence", __sync_synchronize, ATOMIC_VAR_INIT,
                           "*atomic_*_lock_free"]}
