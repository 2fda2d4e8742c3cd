#include "controller.h"

#include <math.h>
#include <stddef.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "This file relies on NaN and infinity: compile it without -ffast-math and -ffinite-math-only."
#endif

/* Hints for speed. They do not change any result. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__) && !defined(__OPTIMIZE_SIZE__)
#define MIMPC_UNROLL _Pragma("GCC unroll 32")
#define MIMPC_INLINE inline __attribute__((always_inline))
#else
#define MIMPC_UNROLL
#define MIMPC_INLINE inline
#endif

/* ---- Constants ---- */

#include "generated/constants.h"

/* ---- Tables ---- */

#include "generated/tables.h"

#include "common/vectors.c"

/* ---- From the parameters to this step's problem ---- */

#include "generated/maps.h"

#include "common/budget.c"

#include "common/penalty.c"

#if HAS_LATTICE
#include "lattice/rows.c"

#include "lattice/duals.c"

#if HAS_ADMM
#include "lattice/admm.c"

#endif
#include "lattice/nodes.c"

#include "lattice/search.c"
#else
#include "tree/model.c"

#include "tree/pool.c"

#include "tree/certificates.c"

#include "dense/factor.c"

#include "dense/active_set.c"

#include "dense/admm.c"

#include "dense/relaxation.c"

#include "tree/propagation.c"

#include "tree/incumbents.c"

#if HAS_INTEGERS
#include "tree/branching.c"

#endif
#include "tree/search.c"
#endif

#if HAS_OBSERVER
#include "control/observer.c"

#endif
#include "control/inputs.c"

#include "control/step.c"
