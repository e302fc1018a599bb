// The functions of southwell.h, as each engine has them.

#include <array>
#include <cstdio>
#include <deque>
#include <memory>
#include <new>
#include <utility>

#include "input.hpp"
#include "southwell/balancing/scaling.hpp"
#include "southwell/core/allocation.hpp"
#include "southwell/descent/block_terms.hpp"
#include "southwell/descent/minimize.hpp"
#include "southwell/lad/lad.hpp"
#include "southwell/matrix/tiled.hpp"
#include "southwell/programs/nnls.hpp"
#include "southwell/programs/qp.hpp"
#include "southwell/validation/cross_validate.hpp"
#include "southwell/working_set/certify.hpp"
#include "southwell/working_set/path.hpp"
#include "southwell/working_set/solve.hpp"

struct southwell_problem {
  southwell::detail::Problem held;
};

namespace southwell::detail::c {

namespace {

static_assert(static_cast<int>(Status::unbounded) == SOUTHWELL_UNBOUNDED &&
              static_cast<int>(Status::numerical_failure) == SOUTHWELL_NUMERICAL_FAILURE &&
              static_cast<int>(Metric::r2) == SOUTHWELL_R2);

thread_local std::array<char, 2048> last_error{};  // so that reporting needs no memory

std::int32_t fail(std::int32_t code, const char* message) {
  std::snprintf(last_error.data(), last_error.size(), "%s", message);
  return code;
}

/// Turns what `work` throws into an error code.
template <class Work>
std::int32_t guarded(Work work) noexcept {
  try {
    work();
    return SOUTHWELL_OK;
  } catch (const std::invalid_argument& error) {
    return fail(SOUTHWELL_INVALID_INPUT, error.what());
  } catch (const std::bad_alloc& error) {
    return fail(SOUTHWELL_OUT_OF_MEMORY, error.what());
  } catch (const std::length_error& error) {
    return fail(SOUTHWELL_OUT_OF_MEMORY, error.what());
  } catch (const Interrupted& error) {
    return fail(SOUTHWELL_INTERRUPTED, error.what());
  } catch (const std::exception& error) {
    return fail(SOUTHWELL_INTERNAL_ERROR, error.what());
  } catch (...) {
    return fail(SOUTHWELL_INTERNAL_ERROR, "an exception of unknown type, perhaps from a callback");
  }
}

/// Hands the caller an `Owner` of what `make` returns, or NULL.
template <class Owner, class Face, class Make>
std::int32_t deliver(Face** out, Make make) {
  return guarded([&] {
    required(out, "the place for the result") = nullptr;
    *out = new Owner{make()};
  });
}

southwell_vector face_of(const Vector& v) { return {v.data(), v.size()}; }

// Each of these is the C struct, with the memory that it points to.

struct OwnedResult : southwell_result {
  explicit OwnedResult(Result found) : OwnedResult(DualResult{std::move(found)}) {}
  explicit OwnedResult(DualResult found) : southwell_result{}, held(std::move(found)) {
    static_cast<southwell_result&>(*this) = {.status = static_cast<std::int32_t>(held.status),
                                             .message = held.message.c_str(),
                                             .x = face_of(held.x),
                                             .intercept = held.intercept,
                                             .objective = held.objective,
                                             .gap = held.gap,
                                             .residual = held.residual,
                                             .distance_bound = held.distance_bound,
                                             .n_iter = held.n_iter,
                                             .ray = face_of(held.ray),
                                             .multipliers = face_of(held.multipliers),
                                             .violation = held.violation,
                                             .proof = static_cast<std::int32_t>(held.proof)};
  }

  DualResult held;
};

struct OwnedPath : southwell_path_result {
  explicit OwnedPath(Path found) : southwell_path_result{}, factors(std::move(found.alphas)) {
    for (Result& result : found.results) faces.push_back(&points.emplace_back(std::move(result)));
    alphas = {factors.data(), std::ssize(factors)};
    results = faces.data();
  }

  std::vector<double> factors;
  std::deque<OwnedResult> points;  // which never moves them
  std::vector<const southwell_result*> faces;
};

struct OwnedSearch : southwell_search {
  explicit OwnedSearch(CrossValidation found)
      : southwell_search{}, held(std::move(found)), on_all_rows(std::move(held.path)) {
    static_cast<southwell_search&>(*this) = {.path = &on_all_rows,
                                             .scores = {held.scores.data(), held.scores.size()},
                                             .mean = face_of(held.mean),
                                             .standard_error = face_of(held.standard_error),
                                             .best = held.best,
                                             .best_1se = held.best_1se,
                                             .held_out = face_of(held.held_out),
                                             .held_out_1se = face_of(held.held_out_1se),
                                             .message = held.message.c_str()};
  }

  CrossValidation held;
  OwnedPath on_all_rows;
};

struct OwnedCertificate : southwell_certificate {
  explicit OwnedCertificate(DualCertificate found)
      : southwell_certificate{found.objective, found.gap, found.residual, found.distance_bound, {}},
        point(std::move(found.dual)) {
    dual = face_of(point);
  }

  Vector point;
};

Grid read_grid(const southwell_grid* given) {
  const southwell_grid own = versioned(given, "grid");
  require(own.n_alphas >= 0, "n_alphas is ", own.n_alphas, "; it must be at least 1");
  Grid grid{finite(&own.alphas, "alphas")};
  if (own.n_alphas != 0) grid.count = own.n_alphas;
  require(!std::isnan(own.min_ratio), "min_ratio is nan; it must be above 0 and at most 1");
  if (own.min_ratio != 0) grid.min_ratio = own.min_ratio;
  if (own.max_nonzeros != 0) grid.max_nonzeros = own.max_nonzeros;
  return grid;
}

Validation read_validation(const southwell_validation* given) {
  const southwell_validation own = versioned(given, "validation");
  require(SOUTHWELL_DEVIANCE <= own.metric && own.metric <= SOUTHWELL_R2, "validation.metric is ",
          own.metric, ", which is no metric");
  return {own.n_folds != 0 ? own.n_folds : Validation().folds, labels(own.labels, "labels"),
          static_cast<Metric>(own.metric)};
}

/// The engine cannot know what a call costs, so `poller` looks at the clock before each.
SmoothFunction read_function(const southwell_function* given, Threads& poller) {
  const southwell_function own = versioned(&required(given, "function"), "function");
  SmoothFunction f;
  if (own.value) {
    f.value = [own, &poller](const Vector& x) {
      poller.spend(infinity);
      return own.value(x.data(), x.size(), own.data);
    };
  }
  if (own.value_and_gradient) {
    f.value_and_gradient = [own, &poller](const Vector& x, Vector& gradient) {
      poller.spend(infinity);
      gradient.setZero();  // for a caller that leaves it alone outside the domain
      return own.value_and_gradient(x.data(), x.size(), gradient.data(), own.data);
    };
  }
  return f;
}

/// Whether the terms have none but l1, l2, bounds and an intercept.
bool is_plain(const Terms& terms) {
  return terms.linear.size() == 0 && terms.offset.size() == 0 && !terms.standardize &&
         terms.groups.empty() && terms.group_weights.values().isZero(0);
}

/// The engine reads columns, and those of a symmetric matrix are its rows.
MatrixPtr read_symmetric(const southwell_matrix* given) {
  require(given != nullptr,
          "P is NULL; for a linear program, pass a dense or sparse matrix of zeros");
  MatrixPtr P = read_matrix(given, "P");
  const bool by_rows = given->format == SOUTHWELL_ROW_MAJOR || given->format == SOUTHWELL_CSR;
  if (!by_rows || given->rows != given->cols) return P;
  require_finite("P", *P);  // while an error would still name the caller's row and column
  southwell_matrix turned = *given;
  turned.size = sizeof turned;
  turned.format = given->format == SOUTHWELL_CSR ? SOUTHWELL_CSC : SOUTHWELL_COLUMN_MAJOR;
  return read_matrix(&turned, "P");
}

QuadraticProgram read_program(const southwell_program* given) {
  const southwell_program own = versioned(&required(given, "program"), "program");
  return {read_symmetric(own.P),
          nonempty(&own.q, "q"),
          {own.A ? read_matrix(own.A, "A") : nullptr, finite(&own.b, "b"),
           own.G ? read_matrix(own.G, "G") : nullptr, numbers(&own.h, "h")},
          per_coordinate(own.lower, "lower bound", -infinity),
          per_coordinate(own.upper, "upper bound", infinity),
          finite(&own.x0, "x0"),
          numbers(&own.multipliers0, "multipliers0")};
}

DualResult transport(const southwell_transport* given, const Options& options) {
  const southwell_transport own = versioned(&required(given, "transport"), "transport");
  const MatrixPtr cost = read_matrix(own.cost, "cost");
  require(as_tiled(*cost) != nullptr,
          "cost is sparse, which leaves open whether a missing entry is free or forbidden; pass a "
          "dense array with 0 or inf there");
  const Index rows = cost->rows(), cols = cost->cols();
  RowTable table{rows, cols, static_cast<const double*>(own.cost->values)};
  Vector copy;
  if (own.cost->format != SOUTHWELL_ROW_MAJOR || own.cost->value_type != SOUTHWELL_FLOAT64 ||
      own.cost->stride > cols) {
    require_room(rows, cols, "for a copy of the costs by rows");
    copy = large_vector(rows * cols);
    constexpr Index band = 64;  // of rows, so that the writes stay in the cache
    for (Index top = 0; top < rows; top += band)
      as_tiled(*cost)->read_tile({top, std::min(band, rows - top), 0, cols}, &copy[top * cols],
                                 cols, 1);
    table.values = copy.data();
  }
  const auto masses = [](const southwell_vector& v, const char* name, Index size) -> Vector {
    return v.length != 0 ? finite(&v, name) : Vector::Constant(size, 1 / static_cast<double>(size));
  };
  return scale_matrix({table, masses(own.a, "a", rows), masses(own.b, "b", cols), own.reg},
                      options);
}

}  // namespace

// C linkage ignores the namespace.
extern "C" {

const char* southwell_last_error() { return last_error.data(); }
const char* southwell_version() { return SOUTHWELL_VERSION; }
const char* southwell_engine() { return SOUTHWELL_ENGINE_NAME; }

std::int32_t southwell_default_options(southwell_options* options, std::size_t size) {
  return guarded([&] {
    require(size >= sizeof *options, "size is ", size, "; pass sizeof *options");
    std::memset(&required(options, "options"), 0, size);
    const Options usual;
    *options = {size, usual.tol, -1, usual.max_time, usual.n_threads, usual.random_state, {}, {}};
  });
}

void southwell_free_result(southwell_result* result) { delete static_cast<OwnedResult*>(result); }
void southwell_free_problem(southwell_problem* problem) { delete problem; }
void southwell_free_path(southwell_path_result* path) { delete static_cast<OwnedPath*>(path); }
void southwell_free_search(southwell_search* search) { delete static_cast<OwnedSearch*>(search); }
void southwell_free_certificate(southwell_certificate* certificate) {
  delete static_cast<OwnedCertificate*>(certificate);
}

std::int32_t southwell_create_problem(const southwell_matrix* A, const southwell_loss* loss,
                                      const southwell_terms* terms,
                                      const southwell_options* options,
                                      southwell_problem** problem) {
  return deliver<southwell_problem>(problem, [&] {
    const Options own = read_options(options);
    const MatrixPtr matrix = read_matrix(A, "A");
    Terms read = read_terms(terms);
    // Any linear term rules out screening and groups.
    if (read.linear.size() == matrix->cols() && read.linear.isZero(0)) read.linear.resize(0);
    return Problem(matrix, read_loss(loss, matrix->rows()), std::move(read),
                   Threads(own.n_threads, own.interrupt));
  });
}

std::int32_t southwell_solve(const southwell_problem* problem, const southwell_vector* x0,
                             const southwell_options* options, southwell_result** result) {
  return deliver<OwnedResult>(result, [&] {
    return solve(required(problem, "problem").held, read_options(options),
                 x0 ? Start{nonempty(x0, "x0")} : Start{});
  });
}

std::int32_t southwell_path(const southwell_problem* problem, const southwell_grid* grid,
                            const southwell_options* options, southwell_path_result** path) {
  return deliver<OwnedPath>(path, [&] {
    const Grid own = read_grid(grid);
    Path found = detail::path(required(problem, "problem").held, own, read_options(options));
    require(!found.results.empty(), "max_nonzeros is ", own.max_nonzeros,
            ", but even the largest alpha has more nonzeros");
    return found;
  });
}

std::int32_t southwell_cross_validate(const southwell_problem* problem, const southwell_grid* grid,
                                      const southwell_validation* validation,
                                      const southwell_options* options, southwell_search** search) {
  return deliver<OwnedSearch>(search, [&] {
    return cross_validate(required(problem, "problem").held, read_grid(grid),
                          read_validation(validation), read_options(options));
  });
}

std::int32_t southwell_certify(const southwell_problem* problem, const southwell_vector* x,
                               double intercept, const southwell_options* options,
                               southwell_certificate** certificate) {
  return deliver<OwnedCertificate>(certificate, [&] {
    return certify(required(problem, "problem").held, nonempty(x, "x"), intercept,
                   read_options(options));
  });
}

std::int32_t southwell_minimize(const southwell_function* function, const southwell_vector* x0,
                                const southwell_terms* terms, const southwell_options* options,
                                southwell_result** result) {
  return deliver<OwnedResult>(result, [&] {
    const Terms read = read_terms(terms);
    require(is_plain(read) && !read.intercept, "minimize takes no terms but l1, l2 and the bounds");
    const Vector start = nonempty(x0, "x0");
    const StandardPenalty penalty(start.size(), {read.l1, read.l2, read.lower, read.upper});
    const Options own = read_options(options);
    Threads poller(1, own.interrupt);
    return minimize(read_function(function, poller), start, penalty, own);
  });
}

std::int32_t southwell_solve_qp(const southwell_program* program, const southwell_options* options,
                                southwell_result** result) {
  return deliver<OwnedResult>(
      result, [&] { return solve_qp(read_program(program), read_options(options)); });
}

std::int32_t southwell_nnls(const southwell_matrix* A, const southwell_vector* b,
                            const southwell_vector* x0, const southwell_options* options,
                            southwell_result** result) {
  return deliver<OwnedResult>(result, [&] {
    return nnls(read_matrix(A, "A"), nonempty(b, "b"), read_options(options), finite(x0, "x0"));
  });
}

std::int32_t southwell_lad(const southwell_matrix* A, const southwell_vector* b, double quantile,
                           const southwell_vector* sample_weight, const southwell_terms* terms,
                           const southwell_options* options, southwell_result** result) {
  return deliver<OwnedResult>(result, [&] {
    const Terms read = read_terms(terms);
    require(is_plain(read) && read.l2.values().isZero(0),
            "lad takes no terms but l1, the bounds and an intercept");
    return lad(read_matrix(A, "A"), nonempty(b, "b"),
               {quantile, read.l1, read.intercept, finite(sample_weight, "sample_weight"),
                read.lower, read.upper},
               read_options(options));
  });
}

std::int32_t southwell_sinkhorn(const southwell_transport* transport,
                                const southwell_options* options, southwell_result** result) {
  return deliver<OwnedResult>(result,
                              [&] { return c::transport(transport, read_options(options)); });
}

}  // extern "C"

}  // namespace southwell::detail::c
