#include "southwell/quadratic/row_solver.hpp"

#include "southwell/matrix/block_products.hpp"
#include "southwell/quadratic/dense_hessian.hpp"
#include "southwell/quadratic/group_lengths.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double NormPenalty::change(const VectorView& from, const VectorView& to) const {
  const double squares = (to - from).dot(to + from);
  return squares == 0 ? 0 : squares * (weight / (from.norm() + to.norm()) + 0.5 * l2);
}

SOUTHWELL_INLINE RowSolver::RowSolver(Hessian& H, const std::vector<NormPenalty>& penalties,
                                      Dense origin, Dense slopes, Run& run)
    : x(origin),
      H_(H),
      penalties_(penalties),
      origin_(std::move(origin)),
      slopes_(std::move(slopes)),
      images_(x.rows(), Vector::Zero(H.image_size())),
      run_(run),
      to_(x.rows()),
      pulls_(x.cols()) {}

SOUTHWELL_INLINE void RowSolver::minimise(const Accuracy& reduction, Memory& memory) {
  double& budget = memory.budget;
  constexpr Index most_cycles = 200;
  constexpr double overdraft = 4;  // Newton's step nearly ends the work
  const Accuracy accuracy = accuracy_for(reduction);
  const Indices all = all_indices(x.cols());
  double work = 0, sweep_work = 0;
  const auto count = [&](const Indices& order) {
    const auto tasks = static_cast<double>(x.rows());
    const double vectors =
        H_.has_block_products() ? std::min(tasks, 3 + 2 * cost::blocked * tasks) : tasks;
    const double spent = vectors * H_.sweep_cost(order);
    for (double* sum : {&work, &sweep_work, &budget}) *sum += spent;
    run_.counts.updates += x.rows() * std::ssize(order);
    run_.threads.spend(spent);
    return spent;
  };
  for (Index cycle = 0; cycle < most_cycles && !run_.out_of_time(); ++cycle) {
    if (H_.improve(budget, run_.threads)) renew_images();
    Indices order = all;
    run_.random.shuffle(order);
    const double first = sweep(order);
    double spent = count(order), error = first;
    if (accuracy.is_met(error, work) || !std::isfinite(error)) return;
    if (finish_on_lengths(reduction, work, memory)) return;
    std::erase_if(order, [&](Index j) { return x.col(j).isZero(0); });
    Index sweeps = 0;
    for (remember(0); sweeps < depth && !accuracy.is_met(error, work); remember(++sweeps)) {
      error = sweep(order);
      spent = count(order);
      if (finish_on_lengths(reduction, work, memory)) return;
    }
    if (sweeps < depth) continue;
    extrapolate();
    const double pace = std::max(std::log(first / error) / depth, 1e-3);
    const double sweeps_left = std::log(error / accuracy.wanted) / pace;
    const Indices face = free_rows();
    const double planned = newton_cost(face) + 2 * spent;
    if (planned > std::min(overdraft * sweep_work, sweeps_left * spent / 2)) continue;
    newton_step(face);
    work += planned;
    budget += planned;
    sweep_work = std::max(sweep_work - planned / overdraft, 0.0);
  }
}

SOUTHWELL_INLINE void RowSolver::remember(Index place) {
  const Index size = H_.image_size();
  trail_.resize(x.size() + x.rows() * size, depth + 1);
  trail_.col(place).head(x.size()) = x.reshaped();
  for (Index k = 0; k < x.rows(); ++k)
    trail_.col(place).segment(x.size() + k * size, size) = images_[k];
}

SOUTHWELL_INLINE void RowSolver::extrapolate() {
  constexpr double largest_share = 1e3;  // more would magnify the rounding of the images
  Dense moves = trail_.topRightCorner(x.size(), depth) - trail_.topLeftCorner(x.size(), depth);
  for (Index j = 0; j < x.cols(); ++j)
    moves.middleRows(j * x.rows(), x.rows()) *= std::sqrt(H_.diagonal()[j] + penalties_[j].l2);
  Dense gram = moves.transpose().lazyProduct(moves);
  gram.diagonal() *= 1 + 1e-10;
  Cholesky factor;
  if (!factor.append(gram, run_.threads)) return;
  Vector shares = Vector::Ones(depth);
  factor.solve(shares);
  shares /= shares.sum();
  if (!(shares.lpNorm<Eigen::Infinity>() < largest_share)) return;
  Vector step = Vector::Zero(trail_.rows());
  for (Index k = 1; k < depth; ++k) step += shares[k - 1] * (trail_.col(k) - trail_.col(depth));
  const auto along = step.head(x.size()).reshaped(x.rows(), x.cols());
  const auto image = [&](Index k) {
    return step.segment(x.size() + k * H_.image_size(), H_.image_size());
  };
  Dense to = x + along;
  double change = slopes_.cwiseProduct(along).sum();
  for (Index k = 0; k < x.rows(); ++k)
    change += H_.pairing(along.row(k).transpose(), image(k)).dot(images_[k] + 0.5 * image(k));
  for (Index j = 0; j < x.cols(); ++j) change += penalties_[j].change(x.col(j), to.col(j));
  if (!(change < 0)) return;
  x = std::move(to);
  for (Index k = 0; k < x.rows(); ++k) images_[k] += image(k);
}

SOUTHWELL_INLINE void RowSolver::step_row(Index j) {
  const double curvature = H_.diagonal()[j], total = curvature + penalties_[j].l2;
  to_ = curvature * x.col(j) - to_;
  const double size = to_.norm(), excess = size - penalties_[j].weight;
  to_ *= excess > 0 && total > 0 ? excess / size / total : 0;
}

SOUTHWELL_INLINE double RowSolver::squared_move(Index j) const {
  return (H_.diagonal()[j] + penalties_[j].l2) * (to_ - x.col(j)).squaredNorm();
}

SOUTHWELL_INLINE Accuracy RowSolver::accuracy_for(const Accuracy& reduction) {
  double moves = 0, sizes = 0;
  for (Index j = 0; j < x.cols(); ++j) {
    to_ = slopes_.col(j);
    step_row(j);
    moves += squared_move(j);
    sizes += (H_.diagonal()[j] + penalties_[j].l2) * x.col(j).squaredNorm();
  }
  const double error = std::sqrt(moves);
  const double resolution = epsilon * std::max(4 * std::sqrt(sizes), 400 * error);
  return {reduction.required * error, std::max(reduction.wanted * error, resolution),
          reduction.budget};
}

SOUTHWELL_INLINE void RowSolver::read_slopes(Index j) {
  for (Index k = 0; k < x.rows(); ++k) to_[k] = slopes_(k, j) + H_.read(j, images_[k]);
}

SOUTHWELL_INLINE double RowSolver::sweep(const Indices& order) {
  // Within a block, the rows meet through its Gram matrix. The rest is then matrix products.
  constexpr Index least_tasks = 4, least_rows = 24, most_rows = 64;
  const bool is_blocked = H_.has_block_products() && x.rows() >= least_tasks;
  const Index each = is_blocked ? std::clamp(x.rows(), least_rows, most_rows) : 1;
  double sum = skew_ = 0;
  Indices block, moved;
  for (Index first = 0; first < std::ssize(order); first += each) {
    block.assign(order.begin() + first, order.begin() + std::min(first + each, std::ssize(order)));
    Dense table = H_.read_block(block, images_, run_.threads);
    const Dense gram = is_blocked ? H_.block(block, 0, run_.threads) : Dense();
    moved.clear();
    Indices places;
    // The steps take the place of the slopes, from the left.
    for (Index a = 0; a < table.cols(); ++a) {
      const Index j = block[a], count = std::ssize(moved);
      to_ = slopes_.col(j) + table.col(a);
      if (count > 0) to_.noalias() += table.leftCols(count) * gather(gram.col(a), places);
      observe(j);
      step_row(j);
      if (to_ == x.col(j)) continue;
      sum += squared_move(j);
      table.col(count) = to_ - x.col(j);
      x.col(j) = to_;
      moved.push_back(j);
      places.push_back(a);
    }
    if (!moved.empty())
      H_.add_block(moved, table.leftCols(std::ssize(moved)), images_, run_.threads);
  }
  return std::sqrt(sum);
}

SOUTHWELL_INLINE void RowSolver::observe(Index j) {
  const double squares = x.col(j).squaredNorm(), pull = to_.squaredNorm();
  pulls_[j] = std::sqrt(pull);
  if (squares == 0) return;
  const double across = std::sqrt(std::max(pull - square(to_.dot(x.col(j))) / squares, 0.0));
  skew_ = std::max(skew_, penalties_[j].weight > 0 ? across / penalties_[j].weight : infinity);
}

SOUTHWELL_INLINE bool RowSolver::finish_on_lengths(const Accuracy& reduction, double work,
                                                   Memory& memory) {
  double penalty = 0;
  Indices listed;
  for (Index j = 0; j < x.cols(); ++j) {
    const double length = x.col(j).norm();
    if (length > 0) penalty += penalties_[j].weight * length;
    // The lengths move a slope by about the skew.
    if (length > 0 || pulls_[j] > (1 - 2 * skew_) * penalties_[j].weight) listed.push_back(j);
  }
  if (!needs_only_lengths(penalty, skew_, reduction) || !H_.has_block_products() ||
      listed.empty() || !memory.lengths.enlist(H_, listed, memory.budget + work, run_.threads))
    return false;
  const Indices& members = memory.lengths.members();
  Dense directions = H_.read_block(members, images_, run_.threads);
  Vector lengths(directions.cols()), slopes(directions.cols());
  std::vector<ScalarPenalty> penalties;
  for (Index a = 0; const Index j : members) {
    to_ = slopes_.col(j) + directions.col(a);
    lengths[a] = x.col(j).norm();
    directions.col(a) = lengths[a] > 0 ? x.col(j).normalized() : (-to_).normalized();
    slopes[a] = to_.dot(directions.col(a));
    penalties.push_back({penalties_[j].weight, penalties_[j].l2, {0, infinity}});
    ++a;
  }
  lengths = memory.lengths.minimiser(H_, directions, std::move(penalties), lengths, slopes,
                                     reduction.gap, run_);
  for (Index a = 0; a < lengths.size(); ++a) x.col(members[a]) = lengths[a] * directions.col(a);
  return true;
}

SOUTHWELL_INLINE void RowSolver::renew_images() {
  for (Vector& image : images_) image.setZero(H_.image_size());
  H_.add_block(all_indices(x.cols()), x - origin_, images_, run_.threads);
}

SOUTHWELL_INLINE Indices RowSolver::free_rows() const {
  Indices face;
  for (const bool has_norm : {false, true}) {
    for (Index j = 0; j < x.cols(); ++j) {
      if (has_norm == (penalties_[j].weight > 0) && H_.diagonal()[j] > 0 && !x.col(j).isZero(0))
        face.push_back(j);
    }
  }
  return face;
}

SOUTHWELL_INLINE double RowSolver::newton_cost(const Indices& face) const {
  constexpr Index largest_face = 5000;  // some 1.2 GB of dense matrices
  constexpr double factors = 8;         // or their worth: an inverse, and two of them
  const auto size = static_cast<double>(face.size());
  if (face.empty() || std::ssize(face) > largest_face) return infinity;
  return factors * Cholesky::append_cost(0, std::ssize(face)) +
         size * size * (0.5 * H_.entry_cost() + 2 * static_cast<double>(x.rows()));
}

SOUTHWELL_INLINE void RowSolver::newton_step(const Indices& face) {
  const Index size = std::ssize(face);
  Face on{Dense(size, x.rows()), Dense(size, x.rows()), H_.block(face, 0, run_.threads)};
  Vector ridges(size);
  for (Index a = 0; const Index j : face) {
    read_slopes(j);
    on.x.row(a) = x.col(j);
    on.slopes.row(a) = to_ + penalties_[j].l2 * x.col(j);
    on.H.row(a).head(a) = on.H.col(a).head(a);
    on.H(a, a) = (1 + face_ridge) * H_.diagonal()[j] + penalties_[j].l2;
    ridges[a++] = penalties_[j].weight / x.col(j).norm();
  }
  Cholesky factor;
  Dense best = solve_ridges(on, ridges, factor);
  if (best.size() == 0) return;
  const double plain = change(on, face, best);
  const Vector growth = length_step(face, ridges, best, factor);
  for (const double t : {1.0, 0.3, 0.05}) {
    const Dense trial = solve_ridges(on, ridges.array() / (1 + t * growth.array()), factor);
    if (trial.size() == 0 || !(change(on, face, trial) < plain)) continue;
    best = trial;
    break;
  }
  if (!(change(on, face, best) < 0)) return;
  for (Index a = 0; const Index j : face) x.col(j) = best.row(a++);
  renew_images();
}

SOUTHWELL_INLINE Dense RowSolver::solve_ridges(const Face& on, const Vector& ridges,
                                               Cholesky& factor) const {
  constexpr double stiffest = 1e20;  // over the curvature
  const Vector finite = ridges.cwiseMin(stiffest * on.H.diagonal());
  Dense system = on.H;
  system.diagonal() += finite;
  factor.truncate(0);
  if (!factor.append(system, run_.threads)) return {};
  Dense step = on.slopes + finite.asDiagonal() * on.x;
  factor.forward(step, run_.threads);
  for (Index k = 0; k < step.cols(); ++k) factor.backward(&step(0, k));
  return (finite.array() == ridges.array()).cast<double>().matrix().asDiagonal() * (on.x - step);
}

SOUTHWELL_INLINE double RowSolver::change(const Face& on, const Indices& face,
                                          const Dense& to) const {
  const Dense step = to - on.x;
  const Dense bend = multiply_block(*view(on.H), step, true, run_.threads);
  double sum = step.cwiseProduct(on.slopes + 0.5 * bend).sum();
  for (Index a = 0; const Index j : face) {
    sum += NormPenalty{penalties_[j].weight, 0}.change(on.x.row(a), to.row(a));
    ++a;
  }
  return sum;
}

SOUTHWELL_INLINE Vector RowSolver::length_step(const Indices& face, const Vector& ridges,
                                               const Dense& rows, const Cholesky& factor) const {
  const Index size = ridges.size();
  const Vector roots = ridges.cwiseSqrt();
  const Dense y = (roots.asDiagonal() * rows).transpose();
  Dense inverse = roots.asDiagonal();
  factor.forward(inverse, run_.threads);
  const auto gram = [&](const Dense& of) {
    return view(of)->gram(all_indices(size), 0, Vector::Ones(of.rows()), run_.threads);
  };
  Dense curvature = gram(y).cwiseProduct(Dense::Identity(size, size) - gram(inverse));
  Vector slopes(size);
  for (Index a = 0; a < size; ++a) {
    const double squares = y.col(a).squaredNorm();
    const double target = ridges[a] > 0 ? square(penalties_[face[a]].weight) / ridges[a] : 0;
    // The lengths' reciprocals are nearly linear in s, so this is Newton's method on those.
    slopes[a] = target > 0 ? squares * (1 - std::sqrt(squares / target)) : 0;
    curvature.row(a).head(a) = curvature.col(a).head(a);
    curvature(a, a) = std::max(curvature(a, a), 0.0) + 1e3 * epsilon * squares;
  }
  if (!curvature.allFinite() || !(curvature.diagonal().array() > 0 || slopes.array() == 0).all())
    return Vector::Zero(size);
  DenseHessian<double> H(curvature);
  Quadratic model{H, std::vector(size, ScalarPenalty{.box = {-1, infinity}}), Vector::Zero(size),
                  slopes};
  const double error = model.error_at_origin();
  QuadraticSolver().minimise(model, {1e-2 * error, 1e-4 * error, newton_cost(face) / 4}, run_);
  return model.x;
}

}  // namespace southwell::detail
