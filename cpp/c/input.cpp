#include "input.hpp"

#include <bit>
#include <cstdint>

#include "southwell/losses/cox.hpp"
#include "southwell/losses/gamma.hpp"
#include "southwell/losses/huber.hpp"
#include "southwell/losses/logistic.hpp"
#include "southwell/losses/multi_task.hpp"
#include "southwell/losses/multinomial.hpp"
#include "southwell/losses/negative_binomial.hpp"
#include "southwell/losses/poisson.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/losses/squared_hinge.hpp"
#include "southwell/losses/tweedie.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse_view.hpp"

namespace southwell::detail::c {

namespace {

template <class T>
const T* array_of(const void* data, Index length, const char* name, const char* field) {
  require(length >= 0, name, " has a length of ", length);
  require(data != nullptr || length == 0, name, ".", field, " is NULL");
  require(std::bit_cast<std::uintptr_t>(data) % alignof(T) == 0, name, ".", field,
          " is not aligned for its type");
  return static_cast<const T*>(data);
}

bool flag(std::int32_t value, const char* name) {
  require(value == 0 || value == 1, name, " is ", value, "; it must be 0 or 1");
  return value == 1;
}

template <class Scalar>
MatrixPtr dense(const southwell_matrix& A, const char* name) {
  const bool by_rows = A.format == SOUTHWELL_ROW_MAJOR;
  const Index length = by_rows ? A.cols : A.rows;
  require(A.stride == 0 || A.stride >= length, name, ".stride is ", A.stride,
          "; it must be 0, or at least the ", length, " entries of a ", by_rows ? "row" : "column");
  return dense_view(array_of<Scalar>(A.values, length, name, "values"), A.rows, A.cols,
                    A.stride == 0 ? length : A.stride, by_rows);
}

template <class Scalar, class Int>
MatrixPtr compressed(const southwell_matrix& A, const char* name) {
  const bool by_rows = A.format == SOUTHWELL_CSR;
  const Index lines = by_rows ? A.rows : A.cols, length = by_rows ? A.cols : A.rows;
  const auto* starts = array_of<Int>(A.indptr, lines, name, "indptr");
  const auto* indices = array_of<Int>(A.indices, A.stored, name, "indices");
  const auto* values = array_of<Scalar>(A.values, A.stored, name, "values");
  require(starts[lines] == 0 || A.stored > 0, name,
          ".stored is 0; set it to the length of values and indices");
  require(check_compressed(name, starts, indices, lines, length, A.stored), name,
          " has unsorted or repeated indices; sort them within each ", by_rows ? "row" : "column",
          ", and sum the repeats");
  return sparse_view(values, indices, starts, A.rows, A.cols, by_rows);
}

template <class Scalar>
MatrixPtr dense_or_compressed(const southwell_matrix& A, const char* name) {
  if (A.format < SOUTHWELL_CSC) return dense<Scalar>(A, name);
  require(A.index_type == SOUTHWELL_INDEX32 || A.index_type == SOUTHWELL_INDEX64, name,
          ".index_type is ", A.index_type, ", which is no type of indices");
  return A.index_type == SOUTHWELL_INDEX32 ? compressed<Scalar, std::int32_t>(A, name)
                                           : compressed<Scalar, std::int64_t>(A, name);
}

LossPtr multi_task(const southwell_loss& loss, const Vector& weights, Index rows) {
  const Vector y = numbers(&loss.y, "y");
  const Index tasks = loss.n_outputs > 0 ? loss.n_outputs : y.size() / rows;
  require(tasks > 0 && y.size() % rows == 0 && y.size() / rows == tasks, "y has ", y.size(),
          " entries; it needs ", rows, " for each task, one per row of A");
  return std::make_shared<MultiTask>(Dense::Map(y.data(), rows, tasks), weights);
}

LossPtr cox(const southwell_loss& loss, const Vector& weights) {
  require(loss.ties == SOUTHWELL_EFRON || loss.ties == SOUTHWELL_BRESLOW, "ties is ", loss.ties,
          "; it must be SOUTHWELL_EFRON or SOUTHWELL_BRESLOW");
  const Survival y{nonempty(&loss.y, "time"), nonempty(&loss.event, "event"),
                   numbers(&loss.start, "start"), labels(loss.strata, "strata"),
                   loss.ties == SOUTHWELL_EFRON ? Ties::efron : Ties::breslow};
  return std::make_shared<Cox>(y, weights);
}

/// A field that the loss would ignore is most likely a mistake in `kind`.
void require_no_spare_fields(const southwell_loss& loss) {
  const auto is = [&](auto... kinds) { return ((loss.kind == kinds) || ...); };
  require(
      loss.parameter == 0 || is(SOUTHWELL_HUBER, SOUTHWELL_TWEEDIE, SOUTHWELL_NEGATIVE_BINOMIAL),
      "loss.parameter is set, but this kind of loss has none");
  require(loss.n_outputs == 0 || is(SOUTHWELL_MULTINOMIAL, SOUTHWELL_MULTI_TASK),
          "loss.n_outputs is set, but this kind of loss has neither classes nor tasks");
  require(loss.n_outputs >= 0, "loss.n_outputs is ", loss.n_outputs, "; it must be at least 0");
  require(is(SOUTHWELL_COX) || (loss.event.length == 0 && loss.start.length == 0 &&
                                loss.strata.length == 0 && loss.ties == 0),
          "event, start, strata and ties are for the Cox loss alone");
}

}  // namespace

Vector numbers(const southwell_vector* given, const char* name) {
  if (!given) return {};
  return Vector::Map(array_of<double>(given->data, given->length, name, "data"), given->length);
}

Vector finite(const southwell_vector* given, const char* name) {
  Vector v = numbers(given, name);
  require_each(
      name, v, [](double x) { return std::isfinite(x); },
      "every entry must be finite: drop or impute it");
  return v;
}

Vector nonempty(const southwell_vector* given, const char* name) {
  require(required(given, name).length != 0, name, " is empty; it needs at least one entry");
  return finite(given, name);
}

Indices labels(const southwell_labels& given, const char* name) {
  const auto* data = array_of<std::int64_t>(given.data, given.length, name, "data");
  return {data, data + given.length};
}

PerCoordinate per_coordinate(const southwell_vector& given, const char* name, double absent) {
  const Vector v = numbers(&given, name);
  if (v.size() > 1) return v;
  return v.size() == 1 ? v[0] : absent;
}

MatrixPtr read_matrix(const southwell_matrix* given, const char* name) {
  const southwell_matrix A = versioned(&required(given, name), name);
  require(A.rows > 0 && A.cols > 0, name, " has shape (", A.rows, ", ", A.cols,
          "); it needs at least one row and one column");
  require(SOUTHWELL_COLUMN_MAJOR <= A.format && A.format <= SOUTHWELL_CSR, name, ".format is ",
          A.format, ", which is no format");
  require(A.format >= SOUTHWELL_CSC || (!A.indptr && !A.indices), name,
          " has indices, so its format must be SOUTHWELL_CSC or SOUTHWELL_CSR");
  if (A.value_type == SOUTHWELL_FLOAT64) return dense_or_compressed<double>(A, name);
  if (A.value_type == SOUTHWELL_FLOAT32) return dense_or_compressed<float>(A, name);
  require(A.value_type == SOUTHWELL_INT8 || A.value_type == SOUTHWELL_UINT8, name,
          ".value_type is ", A.value_type, ", which is no type of values");
  require(A.format < SOUTHWELL_CSC, name, " holds bytes, which must be dense");
  return A.value_type == SOUTHWELL_INT8 ? dense<std::int8_t>(A, name)
                                        : dense<std::uint8_t>(A, name);
}

Options read_options(const southwell_options* given) {
  if (!given) return {};
  const southwell_options own = versioned(given, "options");
  constexpr std::int64_t most_threads = 1024;
  Options options{
      .tol = own.tol,
      .max_time = own.max_time,
      .n_threads = static_cast<int>(std::clamp(own.n_threads, -most_threads, most_threads)),
      .random_state = own.random_state};
  if (own.max_iter != -1) options.max_iter = own.max_iter;
  if (own.interrupt) {
    options.interrupt = [own] {
      if (own.interrupt(own.interrupt_data) != 0) throw Interrupted();
    };
  }
  options.validate();
  return options;
}

LossPtr read_loss(const southwell_loss* given, Index rows) {
  const southwell_loss loss = versioned(&required(given, "loss"), "loss");
  require_no_spare_fields(loss);
  const Vector weights = finite(&loss.sample_weight, "sample_weight");
  if (loss.kind == SOUTHWELL_MULTI_TASK) return multi_task(loss, weights, rows);
  if (loss.kind == SOUTHWELL_COX) return cox(loss, weights);
  const Vector y = nonempty(&loss.y, "y");
  switch (loss.kind) {
    case SOUTHWELL_SQUARED:
      return std::make_shared<Squared>(y, weights);
    case SOUTHWELL_HUBER:
      return std::make_shared<Huber>(y, weights, loss.parameter);
    case SOUTHWELL_LOGISTIC:
      return std::make_shared<Logistic>(y, weights);
    case SOUTHWELL_SQUARED_HINGE:
      return std::make_shared<SquaredHinge>(y, weights);
    case SOUTHWELL_MULTINOMIAL:
      return std::make_shared<Multinomial>(y, weights, loss.n_outputs);
    case SOUTHWELL_POISSON:
      return std::make_shared<Poisson>(y, weights);
    case SOUTHWELL_NEGATIVE_BINOMIAL:
      return std::make_shared<NegativeBinomial>(y, weights, loss.parameter);
    case SOUTHWELL_GAMMA:
      return std::make_shared<Gamma>(y, weights);
    case SOUTHWELL_TWEEDIE:
      if (loss.parameter == 1) return std::make_shared<Poisson>(y, weights);
      if (loss.parameter == 2) return std::make_shared<Gamma>(y, weights);
      return std::make_shared<Tweedie>(y, weights, loss.parameter);
    default:
      throw_invalid({"loss.kind is ", loss.kind, ", which is no kind of loss"});
  }
}

Terms read_terms(const southwell_terms* given) {
  const southwell_terms terms = versioned(given, "terms");
  return {.l1 = per_coordinate(terms.l1, "l1", 0),
          .l2 = per_coordinate(terms.l2, "l2", 0),
          .lower = per_coordinate(terms.lower, "lower bound", -infinity),
          .upper = per_coordinate(terms.upper, "upper bound", infinity),
          .linear = finite(&terms.linear, "linear"),
          .offset = finite(&terms.offset, "offset"),
          .intercept = flag(terms.intercept, "intercept"),
          .standardize = flag(terms.standardize, "standardize"),
          .groups = labels(terms.groups, "groups"),
          .group_weights = per_coordinate(terms.group_weights, "group_weights", 0)};
}

}  // namespace southwell::detail::c
