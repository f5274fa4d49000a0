/* The name that the benchmarks of the paper give to liss.h. */
#include "liss.h"
