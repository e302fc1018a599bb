/* A lasso on a sparse matrix: one fit, then a path. */

#include <southwell/southwell.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIZE = 200 };

static void check(int32_t code) {
  if (code == SOUTHWELL_OK) return;
  fprintf(stderr, "%s\n", southwell_last_error());
  exit(1);
}

int main(void) {
  /* 2 on the diagonal and 1 below it, by columns. */
  double values[2 * SIZE], y[SIZE];
  int32_t indices[2 * SIZE], indptr[SIZE + 1] = {0};
  for (int j = 0, k = 0; j < SIZE; ++j) {
    for (int i = j; i <= j + 1 && i < SIZE; ++i, ++k) {
      indices[k] = i;
      values[k] = i == j ? 2 : 1;
    }
    indptr[j + 1] = k;
    y[j] = 6.0 * j / (SIZE - 1) - 3;
  }

  const double l1 = 0.01;
  const southwell_matrix A = {.size = sizeof A,
                              .format = SOUTHWELL_CSC,
                              .rows = SIZE,
                              .cols = SIZE,
                              .values = values,
                              .indptr = indptr,
                              .indices = indices,
                              .stored = indptr[SIZE]};
  const southwell_loss loss = {.size = sizeof loss, .kind = SOUTHWELL_SQUARED, .y = {y, SIZE}};
  const southwell_terms terms = {.size = sizeof terms, .l1 = {&l1, 1}, .intercept = 1};
  southwell_problem* problem;
  check(southwell_create_problem(&A, &loss, &terms, NULL, &problem));

  southwell_options options;
  check(southwell_default_options(&options, sizeof options));
  options.tol = 1e-8;
  southwell_result* result;
  check(southwell_solve(problem, NULL, &options, &result));
  printf("%s (%s engine)\n", result->message, southwell_engine());
  const int converged = result->status == SOUTHWELL_CONVERGED;

  const southwell_grid grid = {.size = sizeof grid, .n_alphas = 4};
  southwell_path_result* path;
  check(southwell_path(problem, &grid, &options, &path));
  for (int64_t k = 0; k < path->alphas.length; ++k)
    printf("l1 = %-9.3g objective %.6g\n", l1 * path->alphas.data[k], path->results[k]->objective);

  southwell_free_path(path);
  southwell_free_result(result);
  southwell_free_problem(problem);
  return !converged;
}
