#include "southwell/linear_model/remote_point.hpp"

#include <array>
#include <bit>
#include <optional>
#include <utility>

#include "southwell/matrix/symmetric.hpp"

namespace southwell::detail {

/// A request about the point with these coefficients and shifted intercept.
inline Request request_at(Request::Kind kind, const Problem& problem, const Vector& x,
                          double shifted) {
  Indices support = nonzero_places(x);
  Vector values = gather(x, support);
  return {.kind = kind,
          .columns = std::move(support),
          .values = std::move(values),
          .shifts = problem.shifts(),
          .intercept = shifted};
}

inline PassSums remote_pass(const Problem& problem, const Vector& x, double shifted) {
  return PassSums::unpack(
      problem.cluster()->ask(request_at(Request::Kind::pass, problem, x, shifted)).sums);
}

/// The members' Hessian, summed over the chunks and held whole.
class SummedHessian final : public CentredHessian {
 public:
  void keep(const Indices& kept) {
    H_.keep(kept);
    diagonal_ = gather(diagonal_, Indices(kept.begin(), kept.begin() + known()));
  }
  Index known() const { return H_.size(); }

  /// `reply` holds the total weight, the weighted column sums, and the new columns down to the
  /// diagonal.
  void extend(const Vector& reply, Index size, bool centre) {
    const Index first = known();
    total_ = reply[0];
    means_ = reply.segment(1, size) * (centre && total_ > 0 ? 1 / total_ : 0);
    diagonal_.conservativeResize(size);
    Dense added = Dense::Zero(size, size - first);
    const double* entry = reply.data() + 1 + size;
    for (Index j = first; j < size; ++j) {
      for (Index i = 0; i <= j; ++i)
        added(i, j - first) = *entry++ - total_ * means_[i] * means_[j];
      diagonal_[j] = added(j, j - first) =
          std::max(added(j, j - first), centring_floor * entry[-1]);
    }
    H_.append(std::move(added));
  }

  const Vector& diagonal() const override { return diagonal_; }
  Index image_size() const override { return H_.size(); }
  void add(Index j, double step, Vector& image) const override { H_.add_column(j, step, image); }
  double read(Index j, const Vector& image) const override { return image[j]; }
  double sweep_cost(const Indices& listed) const override {
    return static_cast<double>(listed.size()) * (static_cast<double>(H_.size()) + cost::visit);
  }
  Dense block(const Indices& listed, Index first, Threads& /*threads*/) const override {
    return H_.block(listed, first);
  }
  double entry_cost() const override { return 2; }

 private:
  SymmetricMatrix H_;
  Vector diagonal_;
};

/// A restriction whose Newton step takes two rounds: one for the Hessian, and one at the trial
/// point, which brings the whole gradient along.
class RemoteRestriction final : public Restriction {
 public:
  RemoteRestriction(const Point& point, PassSums& sums) : point_(point), sums_(sums) {}

  void select(const Problem& problem, const Indices& members, const Indices& kept,
              Threads& /*threads*/) override {
    if (members == members_) return;
    members_ = members;
    shifts_ = problem.has_shifts() ? gather(problem.shifts(), members)
                                   : Vector::Zero(std::ssize(members));
    constant_.clear();
    for (Index k = 0; k < shifts_.size(); ++k) {
      if (problem.norm(members[k]) == 0) constant_.push_back(k);
    }
    hessian_.keep(kept);
    reselected_ = true;
  }

  bool update_hessian(const Problem& problem, double damping, double /*allowed_drift*/,
                      Threads& /*threads*/) override {
    const bool changed = std::exchange(moved_, false) && !problem.loss().is_quadratic();
    if (!std::exchange(reselected_, false) && !changed) return false;
    if (changed) hessian_.keep({});
    Request request = request_at(Request::Kind::gram, problem, point_.x, point_.shifted_intercept);
    request.members = members_;
    request.first = hessian_.known();
    request.scale = damping;
    hessian_.extend(problem.cluster()->ask(request).sums, std::ssize(members_),
                    problem.has_intercept());
    return changed;
  }

  CentredHessian& hessian() override { return hessian_; }

  Vector gradient(Threads& /*threads*/) const override {
    Vector gradient = gather(sums_.of_gradient, members_) - sums_.rows.u * shifts_;
    for (const Index k : constant_) gradient[k] = 0;
    return gradient;
  }

  double try_point(const Problem& problem, const Vector& x, double shifted,
                   Threads& /*threads*/) override {
    Vector whole = point_.x;
    scatter(x, members_, whole);
    trial_ = remote_pass(problem, whole, shifted);
    return std::isfinite(trial_.rows.u) ? trial_.loss : infinity;
  }

  void accept() override {
    std::swap(sums_, trial_);
    moved_ = true;
    ++steps_;
  }

  /// A problem with a minimiser is nearly solved within a few steps, and then needs no look.
  std::optional<Movement> movement(const Problem& problem, const Vector& step,
                                   double intercept_step, Threads& /*threads*/) const override {
    constexpr Index usual_steps = 8;
    if (steps_ < (problem.linear().is_uniform() ? usual_steps : 1)) return std::nullopt;
    const Reply reply = problem.cluster()->ask({.kind = Request::Kind::movement,
                                                .columns = members_,
                                                .values = step,
                                                .shifts = problem.shifts(),
                                                .intercept = intercept_step});
    return Movement{reply.maxima[0], reply.maxima[1], reply.maxima[2], reply.sums[0]};
  }

  double step_cost() const override { return infinity; }

 private:
  const Point& point_;
  PassSums& sums_;
  PassSums trial_;
  Indices members_, constant_;
  Vector shifts_;
  SummedHessian hessian_;
  bool moved_ = false, reselected_ = true;
  Index steps_ = 0;
};

SOUTHWELL_INLINE Vector PassSums::packed() const {
  const auto middle = std::bit_cast<std::array<double, row_sums>>(rows);
  Vector all(2 + row_sums + of_gradient.size() + of_curvature.size());
  all << loss, gap_at_zero, Eigen::Map<const Vector>(middle.data(), row_sums), of_gradient,
      of_curvature;
  return all;
}

SOUTHWELL_INLINE PassSums PassSums::unpack(const Vector& all) {
  std::array<double, row_sums> middle{};
  std::copy_n(&all[2], row_sums, middle.begin());
  const Index cols = (all.size() - 2 - row_sums) / 2;
  return {all[0], all[1], std::bit_cast<RowSums>(middle), all.segment(2 + row_sums, cols),
          all.tail(cols)};
}

SOUTHWELL_INLINE Support remote_support(const Problem& problem, const Point& point,
                                        const Indices& face, const Vector& ray, Recession kind) {
  Request request = request_at(Request::Kind::ray, problem, point.x, point.shifted_intercept);
  request.members = face;
  request.first = static_cast<Index>(kind);
  request.details = {ray};
  const Vector sums = problem.cluster()->ask(request).sums;
  Support support{.size = sums[1], .rounding = sums[2]};
  support.sum.add(sums[0]);
  return support;
}

SOUTHWELL_INLINE RemotePoint::RemotePoint(const Problem& problem, const Start& start)
    : Point(problem, start) {
  if (problem.has_intercept() && !start.intercept) shifted_intercept = problem.cluster()->intercept;
  sums_ = remote_pass(problem, x, shifted_intercept);
}

SOUTHWELL_INLINE RowCosts RemotePoint::costs(const Problem& problem) const {
  constexpr Index cheap_hessian = 256;  // 260 kB from each chunk
  return {.capacity = problem.cluster()->capacity, .cheap_hessian = cheap_hessian};
}

SOUTHWELL_INLINE Vector RemotePoint::gradient(const Problem& /*problem*/, double step,
                                              Threads& /*threads*/) const {
  return sums_.of_gradient + step * sums_.of_curvature;
}

SOUTHWELL_INLINE Vector RemotePoint::plain_gradient(const Problem& /*problem*/,
                                                    const Indices& /*listed*/,
                                                    Threads& /*threads*/) const {
  return sums_.of_gradient;
}

SOUTHWELL_INLINE double RemotePoint::loss_gap(const Problem& problem, double step,
                                              double scale) const {
  if (scale == 0) return sums_.gap_at_zero;
  Request request = request_at(Request::Kind::loss_gap, problem, x, shifted_intercept);
  request.step = step;
  request.scale = scale;
  return problem.cluster()->ask(request).sums[0];
}

SOUTHWELL_INLINE std::unique_ptr<Restriction> RemotePoint::restriction(const Problem& /*problem*/) {
  return std::make_unique<RemoteRestriction>(*this, sums_);
}

SOUTHWELL_INLINE std::unique_ptr<FaceRows> RemotePoint::face_rows(const Problem& problem,
                                                                  const Vector& at,
                                                                  double intercept,
                                                                  Threads& /*threads*/) const {
  return std::make_unique<RemoteFaceRows>(*problem.cluster(),
                                          request_at(Request::Kind::face, problem, at, intercept));
}

SOUTHWELL_INLINE void RemotePoint::move_to(const Problem& problem, const Start& start,
                                           Threads& /*threads*/) {
  *this = RemotePoint(problem, start);
}

}  // namespace southwell::detail
