#include "southwell/matrix/table.hpp"

#include <map>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE std::shared_ptr<TableMatrix> TableMatrix::of(Index rows,
                                                              const std::vector<Field>& given) {
  std::vector<std::shared_ptr<const Factor>> factors;
  for (const Field& field : given) {
    if (field.factor) factors.push_back(field.factor);
  }
  const std::vector<Digit> digits = join(factors, rows);
  std::map<const Factor*, Index> places;
  std::vector<Field> fields;
  std::vector<Origin> origins;
  for (Index next = 0; const Field& field : given) {
    if (!field.factor) {
      origins.push_back({std::ssize(fields)});
      fields.push_back(field);
      continue;
    }
    const auto digit = std::make_shared<Digit>(digits[next++]);
    const auto [place, is_new] = places.emplace(digit->joint.get(), std::ssize(fields));
    if (is_new) fields.push_back({.factor = digit->joint});
    for (Index slot = 1; slot < field.factor->slots(); ++slot)
      origins.push_back({place->second, slot, digit});
  }
  return std::make_shared<TableMatrix>(rows, std::move(fields), std::move(origins));
}

SOUTHWELL_INLINE TableMatrix::TableMatrix(Index rows, std::vector<Field> fields,
                                          std::vector<Origin> origins)
    : Matrix(rows, std::ssize(origins)), fields_(std::move(fields)), origins_(std::move(origins)) {
  for (const Field& field : fields_) {
    numeric_ += field.factor ? 0 : 1;
    tallies_.emplace_back(field.factor ? field.factor->slots() : 1, 1, cells_);
  }
}

SOUTHWELL_INLINE double TableMatrix::pass_cost() const {
  constexpr double per_code = 2;
  return static_cast<double>(rows()) *
             (static_cast<double>(numeric_) + per_code * static_cast<double>(factors())) +
         cost::visit * static_cast<double>(cols());
}

SOUTHWELL_INLINE double TableMatrix::gram_entry_cost() const {
  const double entries = 0.5 * square(static_cast<double>(cols() + 1));
  return 8 + static_cast<double>(rows()) * CrossTables::row_cost(numeric_, factors()) / entries;
}

SOUTHWELL_INLINE double TableMatrix::gram_cost() const {
  constexpr double per_entry = 10;
  const Index width = cols() - std::ssize(disjoint_columns());
  return static_cast<double>(rows()) * CrossTables::row_cost(numeric_, factors()) +
         per_entry * static_cast<double>(cols() * width);
}

SOUTHWELL_INLINE Indices TableMatrix::disjoint_columns() const {
  std::map<const Factor*, std::pair<Indices, std::vector<bool>>> levels;
  const Indices* most = nullptr;
  for (Index j = 0; j < cols(); ++j) {
    if (!factor(j)) continue;
    auto& [listed, is_listed] = levels[factor(j)];
    is_listed.resize(factor(j)->slots());
    if (!is_listed[slot(j)]) listed.push_back(j);
    is_listed[slot(j)] = true;
    if (!most || listed.size() > most->size()) most = &listed;
  }
  return most ? *most : Indices();
}

SOUTHWELL_INLINE double TableMatrix::dot(Index j, const double* v) const {
  if (!factor(j)) return kernels::dot(numbers(j), v, rows());
  double sum = 0;
  for (const Index i : rows_of(j)) sum += v[i];
  return sum;
}

SOUTHWELL_INLINE double TableMatrix::weighted_dot(Index j, const double* weights,
                                                  const double* v) const {
  if (!factor(j)) return kernels::dot(numbers(j), weights, v, rows());
  double sum = 0;
  for (const Index i : rows_of(j)) sum += weights[i] * v[i];
  return sum;
}

SOUTHWELL_INLINE void TableMatrix::add_column(Index j, double step, const double* weights,
                                              double* v) const {
  if (!factor(j)) return numeric(numbers(j)).add_column(0, step, weights, v);
  for (const Index i : rows_of(j)) v[i] += weights ? step * weights[i] : step;
}

SOUTHWELL_INLINE void TableMatrix::read_column(Index j, Column& column) const {
  if (!factor(j)) return numeric(numbers(j)).read_column(0, column);
  const auto listed = rows_of(j);
  column.rows.assign(listed.begin(), listed.end());
  column.values.assign(listed.size(), 1);
}

SOUTHWELL_INLINE Vector TableMatrix::multiply(const VectorView& x, Threads& threads) const {
  const Vector steps = by_slot(x);
  Vector out(rows());
  threads.for_ranges(rows(), 2 * table_block, pass_cost(), [&](Index top, Index height) {
    double* z = &out[top];
    std::fill_n(z, height, 0.0);
    for (Index f = 0; f < std::ssize(fields_); ++f) {
      const double* step = &steps[tallies_[f].place(0, 0)];
      if (const Factor* codes = fields_[f].factor.get()) {
        codes->for_rows(top, height, [=](Index i, Index at) { z[i] += step[at]; });
      } else if (*step != 0) {
        kernels::add(fields_[f].numbers + top, *step, z, height);
      }
    }
  });
  return out;
}

SOUTHWELL_INLINE Vector TableMatrix::multiply_transposed(const VectorView& v,
                                                         Threads& threads) const {
  const auto add = [&](Index top, Index height, double* sums) {
    const double* u = v.data() + top;
    for (Index f = 0; f < std::ssize(fields_); ++f) {
      const Tally& tally = tallies_[f];
      if (const Factor* codes = fields_[f].factor.get()) {
        codes->with_slots(top, [&](auto at) { tally.add(sums, u, height, at); });
      } else {
        sums[tally.place(0, 0)] += kernels::dot(fields_[f].numbers + top, u, height);
      }
    }
  };
  const Vector sums = sum_over_rows(rows(), cells_, pass_cost(), threads, add);
  Vector out = Vector::Zero(cols());
  for (Index j = 0; j < cols(); ++j)
    for_slots(j, [&](Index at) { out[j] += tallies_[origins_[j].field].total(sums, at); });
  return out;
}

SOUTHWELL_INLINE void TableMatrix::add_compensated(const VectorView& v, bool transposed,
                                                   CompensatedProduct& sums,
                                                   Threads& threads) const {
  std::vector<CompensatedProduct> by_field;
  by_field.reserve(fields_.size());
  for (const Field& field : fields_)
    by_field.emplace_back(Vector::Zero(field.factor ? field.factor->slots() : 1));
  for (Index j = 0; !transposed && j < cols(); ++j)
    for_slots(j, [&](Index at) { by_field[origins_[j].field].add(at, v[j]); });
  for (Index f = 0; f < std::ssize(fields_); ++f) {
    CompensatedProduct& own = by_field[f];
    const Factor* codes = fields_[f].factor.get();
    if (codes && transposed) {
      codes->for_rows(0, rows(), [&](Index i, Index at) { own.add(at, v[i]); });
    } else if (codes) {
      codes->for_rows(0, rows(), [&](Index i, Index at) { sums.add(i, own, at); });
    } else if (transposed) {
      numeric(fields_[f].numbers).add_compensated(v, true, own, threads);
    } else {
      for (const Vector* part : {&own.values, &own.remainders})
        numeric(fields_[f].numbers).add_compensated(*part, false, sums, threads);
    }
    threads.spend(cost::compensated * static_cast<double>(rows()));
  }
  for (Index j = 0; transposed && j < cols(); ++j)
    for_slots(j, [&](Index at) { sums.add(j, by_field[origins_[j].field], at); });
}

SOUTHWELL_INLINE Moments TableMatrix::moments(const VectorView& weights, const Vector& probe,
                                              Threads& threads) const {
  const Vector sums = multiply_transposed(weights, threads);
  Moments out{sums, sums, probe.size() > 0 ? multiply_transposed(probe, threads) : Vector()};
  for (Index j = 0; j < cols(); ++j) {
    if (!factor(j)) out.squares[j] = weighted_dot(j, weights.data(), numbers(j));
  }
  return out;
}

SOUTHWELL_INLINE Dense TableMatrix::gram(const Indices& columns, Index first,
                                         const VectorView& weights, Threads& threads) const {
  std::vector<const double*> used;
  std::vector<CrossTables::Levels> levels;
  Indices place(fields_.size(), none), cells, ends{0};  // column k has the cells up to ends[k + 1]
  for (const Index j : columns) {
    const Factor* joint = fields_[origins_[j].field].factor.get();
    Index& at = place[origins_[j].field];
    if (at == none) {
      at = joint ? std::ssize(levels) : std::ssize(used);
      joint ? levels.push_back({joint, std::vector<std::int32_t>(joint->slots())})
            : used.push_back(numbers(j));
    }
    for_slots(j, [&](Index k) { cells.push_back(joint ? levels[at].list(k) : at); });
    ends.push_back(std::ssize(cells));
  }
  const Index size = std::ssize(columns);
  const auto owner = [&](Index k) {
    return factor(columns[k]) ? place[origins_[columns[k]].field] : none;
  };
  Indices starts{std::ssize(used)}, found = cells;  // among the products of one column
  for (const CrossTables::Levels& one : levels) starts.push_back(starts.back() + one.count);
  for (Index k = 0; k < size; ++k) {
    for (Index c = ends[k]; owner(k) != none && c < ends[k + 1]; ++c) found[c] += starts[owner(k)];
  }
  const CrossTables tables(std::move(used), std::move(levels), weights, threads);
  Dense product = Dense::Zero(size, size - first);
  for (Index k = first; k < size; ++k) {
    Vector all = Vector::Zero(starts.back());
    for (Index c = ends[k]; c < ends[k + 1]; ++c) tables.products(owner(k), cells[c], all.data());
    for (Index i = 0; i <= k; ++i) {
      for (Index c = ends[i]; c < ends[i + 1]; ++c) product(i, k - first) += all[found[c]];
    }
  }
  return product;
}

SOUTHWELL_INLINE MatrixPtr TableMatrix::select(const Indices& columns, const Vector& shifts,
                                               Threads& /*threads*/) const {
  std::vector<Field> fields;
  std::vector<Origin> origins;
  Indices place(fields_.size(), none);
  for (const Index j : columns) {
    if (const double shift = shifts.size() > 0 ? shifts[std::ssize(origins)] : 0; shift != 0) {
      auto shifted = std::make_shared<Vector>(Vector::Constant(rows(), -shift));
      add_column(j, 1, nullptr, shifted->data());
      origins.push_back({std::ssize(fields), 0});
      fields.push_back({.numbers = shifted->data(), .owned = shifted});
      continue;
    }
    Index& at = place[origins_[j].field];
    if (at == none) {
      at = std::ssize(fields);
      fields.push_back(fields_[origins_[j].field]);
    }
    origins.push_back({at, slot(j), origins_[j].digit});
  }
  return std::make_shared<TableMatrix>(rows(), std::move(fields), std::move(origins));
}

SOUTHWELL_INLINE Vector TableMatrix::by_slot(const VectorView& x) const {
  Vector steps = Vector::Zero(cells_);
  for (Index j = 0; j < cols(); ++j)
    for_slots(j, [&](Index at) { steps[tallies_[origins_[j].field].place(0, at)] += x[j]; });
  return steps;
}

}  // namespace southwell::detail
