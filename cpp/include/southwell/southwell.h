/* The C interface of southwell. docs/c.md describes it, and the Python manual the mathematics.
 *
 * A function that returns int32_t gives SOUTHWELL_OK or an error code, whose message is then
 * southwell_last_error(). Whether a solve converged is no error, but the `status` of its result.
 *
 * A struct that you fill in begins with its own size, so that later versions can add fields. Start
 * from zeros, which leave a field out; only southwell_options has other defaults. Structs that you
 * get belong to the library, and may grow at their ends too.
 *
 * Any function may be called from several threads at once, also on the same problem.
 */
#ifndef SOUTHWELL_SOUTHWELL_H
#define SOUTHWELL_SOUTHWELL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Error codes */
enum {
  SOUTHWELL_OK = 0,
  SOUTHWELL_INVALID_INPUT = 1,
  SOUTHWELL_OUT_OF_MEMORY = 2,
  SOUTHWELL_INTERRUPTED = 3,
  SOUTHWELL_NO_ENGINE = 4, /* the installation has none that runs here */
  SOUTHWELL_INTERNAL_ERROR = 5
};

/* Of the latest call that failed on this thread. It is valid until the next one fails. */
const char* southwell_last_error(void);
const char* southwell_version(void);
/* The instruction set in use, such as "avx2", or NULL if no engine runs here. */
const char* southwell_engine(void);

/* Data */

/* Where one number may serve all coordinates, the length may be 1. */
typedef struct southwell_vector {
  const double* data;
  int64_t length;
} southwell_vector;

/* Labels count from 0. */
typedef struct southwell_labels {
  const int64_t* data;
  int64_t length;
} southwell_labels;

/* Formats, types of values, and types of indices */
enum { SOUTHWELL_COLUMN_MAJOR = 0, SOUTHWELL_ROW_MAJOR = 1, SOUTHWELL_CSC = 2, SOUTHWELL_CSR = 3 };
enum { SOUTHWELL_FLOAT64 = 0, SOUTHWELL_FLOAT32 = 1, SOUTHWELL_INT8 = 2, SOUTHWELL_UINT8 = 3 };
enum { SOUTHWELL_INDEX32 = 0, SOUTHWELL_INDEX64 = 1 };

/* Its arrays are read in place, and never written. */
typedef struct southwell_matrix {
  size_t size;
  int32_t format;
  int32_t value_type; /* bytes must be dense */
  int64_t rows, cols;
  const void* values;
  /* Dense: the entries from one column, or row, to the next. 0 means that they are packed. */
  int64_t stride;
  /* Compressed: as in SciPy. Indices count from 0, and rise within each column or row. */
  const void* indptr;
  const void* indices;
  int64_t stored; /* the length of `values` and of `indices` */
  int64_t index_type;
} southwell_matrix;

/* Options and results */

typedef struct southwell_options {
  size_t size;
  double tol;
  int64_t max_iter; /* -1: the method's own limit */
  double max_time;  /* in seconds */
  int64_t n_threads;
  uint64_t random_state;
  /* Polled some twenty times a second on the calling thread. Any answer but 0 ends the call with
   * SOUTHWELL_INTERRUPTED. Like every callback it must return, and not jump out. */
  int32_t (*interrupt)(void* data);
  void* interrupt_data;
} southwell_options;

/* Pass sizeof *options. Wherever options are taken, NULL stands for these defaults. */
int32_t southwell_default_options(southwell_options* options, size_t size);

/* Statuses */
enum {
  SOUTHWELL_CONVERGED = 0,
  SOUTHWELL_MAX_ITER = 1,
  SOUTHWELL_MAX_TIME = 2,
  SOUTHWELL_STALLED = 3,
  SOUTHWELL_INFEASIBLE = 4,
  SOUTHWELL_UNBOUNDED = 5,
  SOUTHWELL_NUMERICAL_FAILURE = 7
};

/* What a status rests on */
enum {
  SOUTHWELL_PROOF_NONE = 0,
  SOUTHWELL_PROOF_GAP = 1,
  SOUTHWELL_PROOF_RAY = 2,
  SOUTHWELL_PROOF_FARKAS = 3,
  SOUTHWELL_PROOF_RESIDUAL = 4 /* a stated test, which proves nothing */
};

typedef struct southwell_result {
  int32_t status;
  const char* message;
  southwell_vector x;
  double intercept;
  double objective;
  double gap; /* a proven bound on objective minus optimum; infinite where none is known */
  double residual;
  double distance_bound;
  int64_t n_iter;
  southwell_vector ray;         /* empty unless the status is SOUTHWELL_UNBOUNDED */
  southwell_vector multipliers; /* of southwell_solve_qp and southwell_sinkhorn */
  double violation;             /* of their constraints */
  int32_t proof;
} southwell_result;

/* Each function that frees takes NULL too, which is what a call that fails leaves behind. */
void southwell_free_result(southwell_result* result);

/* Linear models */

/* Kinds of loss, and ways to treat ties */
enum {
  SOUTHWELL_SQUARED = 0,
  SOUTHWELL_HUBER = 1,
  SOUTHWELL_LOGISTIC = 2,
  SOUTHWELL_SQUARED_HINGE = 3,
  SOUTHWELL_MULTINOMIAL = 4,
  SOUTHWELL_POISSON = 5,
  SOUTHWELL_NEGATIVE_BINOMIAL = 6,
  SOUTHWELL_GAMMA = 7,
  SOUTHWELL_TWEEDIE = 8,
  SOUTHWELL_MULTI_TASK = 9,
  SOUTHWELL_COX = 10
};
enum { SOUTHWELL_EFRON = 0, SOUTHWELL_BRESLOW = 1 };

typedef struct southwell_loss {
  size_t size;
  int32_t kind;
  int32_t ties;       /* Cox */
  southwell_vector y; /* for Cox the times; for several tasks, those of each in turn */
  southwell_vector sample_weight;
  double parameter;              /* Huber's delta, Tweedie's power, the negative binomial's theta */
  int64_t n_outputs;             /* classes or tasks; 0 takes their number from y */
  southwell_vector event, start; /* Cox */
  southwell_labels strata;       /* Cox */
} southwell_loss;

/* Wherever terms are taken, NULL stands for none. */
typedef struct southwell_terms {
  size_t size;
  southwell_vector l1, l2, lower, upper; /* one number, or one per column */
  southwell_vector linear, offset;
  southwell_labels groups;
  southwell_vector group_weights; /* one number, or one per group */
  int32_t intercept, standardize; /* 0 or 1 */
} southwell_terms;

typedef struct southwell_problem southwell_problem;

/* Checks and measures the data, once for any number of solves. The arrays of A must stay as they
 * are until the problem is freed. All else is copied. */
int32_t southwell_create_problem(const southwell_matrix* A, const southwell_loss* loss,
                                 const southwell_terms* terms, const southwell_options* options,
                                 southwell_problem** problem);
void southwell_free_problem(southwell_problem* problem);

/* x0 may be NULL. With several classes or tasks, x lists the coefficients of each in turn, and
 * then any intercepts. */
int32_t southwell_solve(const southwell_problem* problem, const southwell_vector* x0,
                        const southwell_options* options, southwell_result** result);

/* The factors on the penalties along a path. NULL stands for a grid of zeros. */
typedef struct southwell_grid {
  size_t size;
  southwell_vector alphas; /* if empty, they fall geometrically from the largest useful one */
  int64_t n_alphas;        /* 0: 100 */
  double min_ratio;        /* 0: 0.001, or for a ridge what reaches the fit without it */
  int64_t max_nonzeros;    /* the path ends before a point with more; 0: no limit */
} southwell_grid;

typedef struct southwell_path_result {
  southwell_vector alphas;
  const southwell_result* const* results; /* one for each alpha; they are freed with the path */
} southwell_path_result;

int32_t southwell_path(const southwell_problem* problem, const southwell_grid* grid,
                       const southwell_options* options, southwell_path_result** path);
void southwell_free_path(southwell_path_result* path);

/* Metrics. Higher is better, so a deviance, an error or a loss is negated. */
enum {
  SOUTHWELL_DEVIANCE = 0,
  SOUTHWELL_SQUARED_ERROR = 1,
  SOUTHWELL_ABSOLUTE_ERROR = 2,
  SOUTHWELL_LOG_LOSS = 3,
  SOUTHWELL_ACCURACY = 4,
  SOUTHWELL_AUC = 5,
  SOUTHWELL_CONCORDANCE = 6,
  SOUTHWELL_ROOT_SQUARED_ERROR = 7,
  SOUTHWELL_R2 = 8
};

/* NULL stands for zeros. */
typedef struct southwell_validation {
  size_t size;
  int64_t n_folds;         /* drawn at random; 0: 10 */
  southwell_labels labels; /* if not empty, the fold of each row */
  int64_t metric;
} southwell_validation;

typedef struct southwell_search {
  const southwell_path_result*
      path;                /* on all rows, by falling alpha; it is freed with the search */
  southwell_vector scores; /* at all alphas, for each fold in turn */
  southwell_vector mean, standard_error;
  int64_t best, best_1se;                  /* places in the path */
  southwell_vector held_out, held_out_1se; /* the predictions there, each without its own fold */
  const char* message;                     /* empty, or remarks on the grid and the folds */
} southwell_search;

int32_t southwell_cross_validate(const southwell_problem* problem, const southwell_grid* grid,
                                 const southwell_validation* validation,
                                 const southwell_options* options, southwell_search** search);
void southwell_free_search(southwell_search* search);

typedef struct southwell_certificate {
  double objective, gap, residual, distance_bound;
  southwell_vector dual; /* the point behind the gap; empty if there is no gap */
} southwell_certificate;

/* Of any point, such as another solver's answer. */
int32_t southwell_certify(const southwell_problem* problem, const southwell_vector* x,
                          double intercept, const southwell_options* options,
                          southwell_certificate** certificate);
void southwell_free_certificate(southwell_certificate* certificate);

/* Other solvers */

/* Give one callback or both. With `value` alone the gradient comes from finite differences.
 * Outside its domain the function must be infinite. */
typedef struct southwell_function {
  size_t size;
  double (*value)(const double* x, int64_t length, void* data);
  double (*value_and_gradient)(const double* x, int64_t length, double* gradient, void* data);
  void* data;
} southwell_function;

/* A stationary point of a smooth function plus the terms l1, l2, lower and upper. */
int32_t southwell_minimize(const southwell_function* function, const southwell_vector* x0,
                           const southwell_terms* terms, const southwell_options* options,
                           southwell_result** result);

/* minimise x'Px / 2 + q'x subject to G x <= h, A x = b and lower <= x <= upper. */
typedef struct southwell_program {
  size_t size;
  const southwell_matrix *P, *G, *A; /* P has both triangles; G and A may be NULL */
  southwell_vector q, h, b;
  southwell_vector lower, upper;     /* one number, or one per variable */
  southwell_vector x0, multipliers0; /* a start, such as the result for a similar program */
} southwell_program;

/* The multipliers are those of A, of G and of the bounds, in turn. */
int32_t southwell_solve_qp(const southwell_program* program, const southwell_options* options,
                           southwell_result** result);

/* Minimises |A x - b|^2 / 2 over x >= 0. x0 may be NULL. */
int32_t southwell_nnls(const southwell_matrix* A, const southwell_vector* b,
                       const southwell_vector* x0, const southwell_options* options,
                       southwell_result** result);

/* Quantile regression, with the terms l1, lower, upper and intercept. The weights may be NULL. */
int32_t southwell_lad(const southwell_matrix* A, const southwell_vector* b, double quantile,
                      const southwell_vector* sample_weight, const southwell_terms* terms,
                      const southwell_options* options, southwell_result** result);

/* minimise <cost, x> + reg sum x log x over plans x with row sums a and column sums b. */
typedef struct southwell_transport {
  size_t size;
  const southwell_matrix* cost; /* dense */
  southwell_vector a, b;        /* if empty, uniform with a total of 1 */
  double reg;
} southwell_transport;

/* x is the plan, row by row. The multipliers are the logs of the row and column scalings. */
int32_t southwell_sinkhorn(const southwell_transport* transport, const southwell_options* options,
                           southwell_result** result);

#ifdef __cplusplus
}
#endif

#endif
