#include "southwell/tomography/tv_reconstruct.hpp"

#include <optional>
#include <utility>

#include "southwell/core/epoch_order.hpp"
#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/linalg/power_method.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/matrix/statistics.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// Primal-dual updates with the rays in blocks (Chambolle, Ehrhardt, Richtarik and Schoenlieb
/// 2018).
///
/// Each update takes one block of rays, and then the whole image and its differences, which cost
/// about as much. An epoch reads A once, as a full update does, but moves the image many times.
class RayBlockUpdates {
 public:
  RayBlockUpdates(const TvProblem& problem, const Vector& start, Run& run)
      : problem_(problem),
        run_(run),
        search_(problem, run.threads),
        rays_(transposed_copy(*problem.A, run.threads)),
        x_(problem.bounds().project(
            start.size() > 0 ? start : Vector::Constant(rays_->rows(), search_.best_constant()))),
        field_(Vector::Zero(2 * x_.size())),
        t_(Vector::Zero(rays_->cols())),
        change_(Vector::Zero(x_.size())),
        moves_(problem.tv.width + 1, 4) {
    if (problem.lower.values().maxCoeff() > -infinity ||
        problem.upper.values().minCoeff() < infinity) {
      lower_ = problem.bounds().project(Vector::Constant(x_.size(), -infinity));
      upper_ = problem.bounds().project(Vector::Constant(x_.size(), infinity));
    }
    choose_steps();
  }

  Result solve() {
    EpochOrder shuffled(Ordering::shuffled, blocks_, run_.random);
    EpochOrder random(Ordering::random, blocks_, run_.random);
    for (Index epoch = 0, due = 0;; ++epoch) {
      if (epoch == due || run_.is_last(epoch)) {
        if (record(epoch)) return finish();
        due = epoch + std::min<Index>(10 + epoch / 10, 100);
      }
      for (const Index block : (draws_blocks_ ? random : shuffled).next()) update(block);
      run_.counts.updates += blocks_;
    }
  }

 private:
  template <class Visit>
  void for_block(Index block, Visit visit) const {
    const Index rays = t_.size();
    if (interleaved_) {
      for (Index i = block; i < rays; i += blocks_) visit(i);
    } else {
      for (Index i = rays * block / blocks_; i < rays * (block + 1) / blocks_; ++i) visit(i);
    }
  }

  /// For each pixel, the largest sum of |a_ij| over one block. Also sums each ray.
  Vector block_sums(Vector& ray_sums, bool& is_signed) const {
    Vector largest = Vector::Zero(x_.size()), sums(x_.size());
    Column ray;
    for (Index block = 0; block < blocks_; ++block) {
      sums.setZero();
      for_block(block, [&](Index i) {
        rays_->read_column(i, ray);
        const Eigen::Map<const Vector> values(ray.values.data(), std::ssize(ray.values));
        for (Index k = 0; k < values.size(); ++k) sums[ray.rows[k]] += std::abs(values[k]);
        ray_sums[i] = values.lpNorm<1>();
        is_signed = is_signed || ray_sums[i] > (1 + 1e-9) * std::abs(values.sum());
        run_.threads.spend(cost::visit * static_cast<double>(values.size()));
      });
      largest = largest.cwiseMax(sums);
    }
    return largest;
  }

  /// The largest squared norm of a scaled block, by the power method. The sums bound it by 1, which
  /// is far too much when entries of both signs cancel.
  double block_norm(const Vector& ray_sums, const Vector& pixel_sums) const {
    const Vector scales = (pixel_sums.array() + 1e-9 * pixel_sums.mean()).rsqrt();
    double largest = 0;
    for (Index block = 0; block < blocks_; ++block) {
      const auto multiply = [&](const Vector& v) -> Vector {
        const Vector scaled = scales.cwiseProduct(v);
        Vector sum = Vector::Zero(v.size());
        for_block(block, [&](Index i) {
          if (ray_sums[i] > 0)
            rays_->add_column(i, rays_->dot(i, scaled.data()) / ray_sums[i], nullptr, sum.data());
          run_.threads.spend(cost::sparse * static_cast<double>(rays_->stored(i)));
        });
        sum.array() *= scales.array();
        return sum;
      };
      Vector start = power_method_start(x_.size(), run_.random);
      largest = std::max(largest, power_method(std::move(start), 20, 20, multiply));
    }
    return std::min(1.2 * largest, 1.0);
  }

  /// The diagonal steps of Pock and Chambolle (2011), for the block that constrains each most.
  void choose_steps() {
    blocks_ = std::clamp<Index>(stored_entries(*problem_.A) / (2 * x_.size()), 1,
                                std::min<Index>(64, t_.size()));
    // Blocks should each see the whole image evenly, whichever way the rays are listed.
    Vector ray_sums(t_.size());
    bool is_signed = false;
    Vector sums = block_sums(ray_sums, is_signed);
    if (static_cast<double>(blocks_) * sums.sum() > 2 * ray_sums.sum()) {
      interleaved_ = true;
      const Vector other = block_sums(ray_sums, is_signed);
      interleaved_ = other.sum() < sums.sum();
      if (interleaved_) sums = other;
    }
    if (is_signed) sums *= block_norm(ray_sums, sums);

    // The data term has curvature 1, which sets the scale of the rays' steps. The field's step
    // takes it to the size of the weight for a difference of a few percent of the image's spread.
    const double total = ray_sums.sum();
    const double balance = total > 0 ? 0.2 * ray_sums.dot(ray_sums / total) : 1;
    ray_steps_ = balance / ray_sums.array().max(1e-9 * balance);
    const double spread = search_.spread(x_);
    field_step_ = spread > 0 ? 20 * problem_.tv.weight / spread : balance;
    pixel_steps_ = 0.99 / (static_cast<double>(blocks_) * balance * sums.array() + 8 * field_step_);
  }

  void update(Index block) {
    for_block(block, [&](Index i) {
      const double misfit = rays_->dot(i, x_.data()) - problem_.b[i];
      const double move = (misfit - t_[i]) * ray_steps_[i] / (1 + ray_steps_[i]);
      t_[i] += move;
      rays_->add_column(i, move, nullptr, change_.data());
      run_.threads.spend(2 * cost::sparse * static_cast<double>(rays_->stored(i)));
    });
    moves_.setZero();
    for (Index top = 0; top < x_.size(); top += problem_.tv.width) update_row(top);
    run_.threads.spend(cost::visit * static_cast<double>(x_.size()));
  }

  /// Moves one row of the field and then of the image, so that each array is read once an update.
  void update_row(Index top) {
    const TotalVariation tv = problem_.tv;
    const Index width = tv.width;
    double* x = &x_[top];
    // The moves of the field: those across after a leading 0, those down, and those of the row
    // above.
    double* across = &moves_(1, 0);
    double* down = &moves_(0, 1 + top / width % 2);
    const double* above = &moves_(0, 2 - top / width % 2);
    const double step = field_step_, *below = top + width < x_.size() ? x + width : x;
    double *first = &field_[top], *second = &field_[x_.size() + top];
    for (Index k = 0; k + 1 < width; ++k) across[k] = x[k + 1] - x[k];
    for (Index k = 0; k < width; ++k) down[k] = below[k] - x[k];
    const auto move_field = [=](auto isotropic) {
      const TotalVariation norm{0, 0, tv.weight, isotropic};
      for (Index k = 0; k < width; ++k) {
        double a = first[k] + step * across[k], d = second[k] + step * down[k];
        norm.project(a, d);
        across[k] = a - std::exchange(first[k], a);
        down[k] = d - std::exchange(second[k], d);
      }
    };
    // With the kind a constant, each loop vectorises.
    tv.isotropic ? move_field(std::true_type()) : move_field(std::false_type());

    // The gradient is extrapolated as if every block had changed as this one did.
    const auto others = static_cast<double>(blocks_ - 1);
    double *gradient = &gradient_[top], *change = &change_[top];
    const double* steps = &pixel_steps_[top];
    double* rise = &moves_(0, 3);
    for (Index k = 0; k < width; ++k)
      rise[k] = change[k] + across[k - 1] - across[k] + above[k] - down[k];
    for (Index k = 0; k < width; ++k) {
      gradient[k] += rise[k];
      x[k] -= steps[k] * (gradient[k] + rise[k] + others * change[k]);
    }
    std::fill_n(change, width, 0.0);
    for (Index k = 0; lower_.size() > 0 && k < width; ++k)
      x[k] = std::min(std::max(x[k], lower_[top + k]), upper_[top + k]);
  }

  /// Returns whether the run is over.
  bool record(Index epoch) {
    const Vector misfit = problem_.A->multiply(x_, run_.threads) - problem_.b;
    const double objective = search_.objective(x_, misfit);
    gradient_ = problem_.A->multiply_transposed(t_, run_.threads);  // free of built-up rounding
    const double residual =
        search_.examine(x_, misfit, t_, gradient_, field_, std::min<Index>(epoch / 2, 200));
    problem_.tv.add_adjoint(field_, 1, gradient_);
    incumbent_.offer({{objective}, x_, 0, residual});
    Answer& best = incumbent_.best();
    if (search_.looks_solved(best.x, best.objective, run_.tol()))
      static_cast<Bound&>(best) = search_.check(best.x);

    // Shuffled epochs are the quicker, but only independent draws are proved to converge.
    if (epoch > 50 && objective > 2 * best.objective) draws_blocks_ = true;
    stall_.advance_to(epoch);
    stall_.note_error(search_.likely_gap(best.objective));
    return incumbent_.record(epoch, best.is_at_rounding() || stall_.has_stalled(1250, 0.75),
                             [&] { return search_.check(x_).gap; });
  }

  Result finish() {
    Answer& best = incumbent_.best();
    if (!incumbent_.is_solved()) static_cast<Bound&>(best) = search_.check(best.x);
    return incumbent_.finish();
  }

  const TvProblem& problem_;
  Run& run_;
  TvSearch search_;
  MatrixPtr rays_;  // A'
  Vector x_, field_, t_;
  Vector gradient_;  // A't + D' field
  Vector change_;    // in A't, from the latest block
  Dense moves_;
  Vector lower_, upper_;  // empty without bounds
  Vector ray_steps_, pixel_steps_;
  double field_step_ = 0;
  Index blocks_ = 1;
  bool interleaved_ = false, draws_blocks_ = false;

  Incumbent incumbent_{run_};
  StallDetector stall_{0.99};
};

SOUTHWELL_INLINE void validate(const TvProblem& problem, const Vector& x0, Threads& threads) {
  problem.validate();
  // This refuses entries that are not finite or cannot be squared.
  ColumnStatistics::of(*problem.A, Vector::Ones(problem.A->rows()), false, threads);
  if (x0.size() > 0) require_size("x0", x0.size(), problem.A->cols(), "pixel");
  require_finite("x0", x0);
}

SOUTHWELL_INLINE Result tv_reconstruct(const TvProblem& problem, const Options& options,
                                       const Vector& x0) {
  Run run(options, 100'000);
  validate(problem, x0, run.threads);
  return RayBlockUpdates(problem, x0, run).solve();
}

}  // namespace southwell::detail
