#include "southwell/quadratic/group_lengths.hpp"

#include <iterator>
#include <utility>
#include <vector>

#include "southwell/matrix/kernels.hpp"

namespace southwell::detail {

namespace group_lengths_detail {

/// The points t * direction of some coordinates.
struct Line {
  Indices members;
  Vector direction;
  double t;
  ScalarPenalty penalty;
};

/// A bound on weight * hypot(held, t) for t >= 0, which touches it at 0 and at `length`.
inline ScalarPenalty norm_along(double weight, double held, double length) {
  if (held == 0) return {weight, 0, {0, infinity}};
  const double norm = std::hypot(held, length), unit = weight / norm / (norm + held);
  return {unit * length * (norm - held), 2 * unit * held, {0, infinity}};
}

/// The direction has a norm of 1, or is 0 if the group stays as it is. Members on a bound stay
/// there, or they would stop the rest.
inline Line line_of(const Quadratic& model, const Group& group, const Vector& leads) {
  const Vector& along = group.norm(model.x) > 0 ? model.x : leads;
  const auto is_held = [&](Index j) {
    return model.x[j] != 0 && !model.penalties[j].box.surrounds(model.x[j]);
  };
  const auto norm = [&](const Vector& v, bool of_held) {
    return group.norm_of(
        [&](Index k) { return is_held(group.members[k]) == of_held ? v[group.members[k]] : 0; });
  };
  const double length = norm(model.x, false);
  Line line{{}, {}, length, norm_along(group.weight, norm(model.x, true), length)};
  std::ranges::remove_copy_if(group.members, std::back_inserter(line.members), is_held);
  line.direction = gather(along, line.members);
  if (const double size = norm(along, false); size > 0) line.direction /= size;
  for (Index k = 0; const Index j : line.members) {
    const double share = line.direction[k++];
    if (share == 0) continue;
    const auto& [l1, l2, box] = model.penalties[j];
    const auto [first, last] = std::minmax({box.lower / share, box.upper / share});
    ScalarPenalty& sum = line.penalty;
    sum = {sum.l1 + l1 * std::abs(share),
           sum.l2 + l2 * square(share),
           {std::max(sum.box.lower, std::min(first, length)),
            std::min(sum.box.upper, std::max(last, length))}};
  }
  return line;
}

inline std::vector<Line> lines_of(const Quadratic& model, const Groups& groups,
                                  const Vector& leads) {
  std::vector<Line> lines;
  for (Index j = 0; j < model.size(); ++j) {
    if (groups.of(j) == Groups::none) {
      lines.push_back({{j}, Vector::Ones(1), model.x[j], model.penalties[j]});
    } else if (const Group& group = groups[groups.of(j)]; group.members[0] == j) {
      lines.push_back(line_of(model, group, leads));
    }
  }
  return lines;
}

/// H along some lines, with the images of H. They are held in single precision, which is plenty for
/// a step that is a small correction, and halves the time of a sweep.
class LineHessian final : public Hessian {
 public:
  LineHessian(const Quadratic& model, const std::vector<Line>& lines, Eigen::MatrixXf& memory,
              Threads& threads)
      : slopes(std::ssize(lines)),
        H_(model.hessian),
        lines_(lines),
        memory_(memory),
        diagonal_(slopes.size()),
        units_(2 * slopes.size()) {
    const Hessian& H = model.hessian;
    if (memory.rows() != H.image_size() || memory.cols() < units_.size())
      memory.resize(H.image_size(), units_.size() + units_.size() / 4);
    H.pairing(model.x - model.origin, model.image);  // the first may change H, so it goes alone
    const double work = H.sweep_cost(all_indices(model.size()));
    threads.for_ranges(slopes.size(), 16, work, [&](Index first, Index count) {
      Threads serial;
      Vector step = Vector::Zero(model.size()), image;
      for (Index g = first; g < first + count; ++g) {
        const auto& [members, direction, t, penalty] = lines[g];
        slopes[g] = diagonal_[g] = 0;
        if (direction.isZero(0)) continue;
        image.setZero(H.image_size());
        H.add_all(members, direction, image, serial);
        scatter(direction, members, step);
        const Vector pairing = H.pairing(step, image);
        for (const Index j : members) step[j] = 0;
        slopes[g] = gather(model.slope, members).dot(direction) + pairing.dot(model.image);
        const double plain = direction.cwiseAbs2().dot(gather(H.diagonal(), members));
        diagonal_[g] = std::max(pairing.dot(image), 0.0) + 1e-6 * plain;
        store(2 * g, image);
        store(2 * g + 1, pairing);
      }
    });
  }

  /// Of the model along each line, in full precision.
  Vector slopes;

  const Vector& diagonal() const override { return diagonal_; }
  Index image_size() const override { return memory_.rows(); }
  Index rank() const override { return memory_.rows(); }

  void add(Index g, double step, Vector& image) const override {
    kernels::add(&memory_(0, 2 * g), step * units_[2 * g], image.data(), image_size());
  }
  double read(Index g, const Vector& image) const override {
    if (diagonal_[g] == 0) return 0;
    return units_[2 * g + 1] * kernels::dot(&memory_(0, 2 * g + 1), image.data(), image_size());
  }

  Vector pairing(const Vector& step, const Vector& image) const override {
    Vector spread = Vector::Zero(H_.diagonal().size());
    for (Index g = 0; const Line& line : lines_) {
      for (Index k = 0; const Index j : line.members) spread[j] = step[g] * line.direction[k++];
      ++g;
    }
    return H_.pairing(spread, image);
  }

  double sweep_cost(const Indices& listed) const override {
    return static_cast<double>(std::ssize(listed) * image_size());
  }

  double entry_cost() const override { return static_cast<double>(image_size()) / 2; }

  Dense block(const Indices& listed, Index first, Threads& threads) const override {
    Dense product = Dense::Zero(std::ssize(listed), std::ssize(listed) - first);
    for (Index k = first; k < product.rows(); ++k) {
      const Vector own = image({listed[k]}, Vector::Ones(1), threads);
      for (Index r = 0; r <= k; ++r) product(r, k - first) = read(listed[r], own);
      threads.spend(entry_cost() * static_cast<double>(k));
    }
    return product;
  }

 private:
  void store(Index place, const Vector& v) {
    units_[place] = std::max(v.lpNorm<Eigen::Infinity>(), std::numeric_limits<double>::min());
    memory_.col(place) = ((1 / units_[place]) * v).cast<float>();
  }

  const Hessian& H_;
  const std::vector<Line>& lines_;
  Eigen::MatrixXf& memory_;  // the image of each line, and then its pairing
  Vector diagonal_, units_;
};

}  // namespace group_lengths_detail

SOUTHWELL_INLINE Accuracy length_accuracy(const Quadratic& lengths, double gap) {
  constexpr double rough = 0.03;
  double penalties = 0, least_weight = infinity;
  for (Index g = 0; const ScalarPenalty& penalty : lengths.penalties) {
    penalties += penalty.l1 * std::abs(lengths.x[g]);
    if (penalty.l1 > 0)
      least_weight = std::min(least_weight, penalty.l1 / std::sqrt(lengths.hessian.diagonal()[g]));
    ++g;
  }
  // The slope that exceeds its weight by the largest share scales the whole dual point down. Its
  // error is about so much less than that of all.
  const double spread = std::max(std::sqrt(static_cast<double>(lengths.size())) / 3, 1.0);
  const double error =
      std::fmin(spread * gap * least_weight / penalties, rough * lengths.error_at_origin());
  return {error, error, 0};
}

SOUTHWELL_INLINE bool GroupLengths::suits(const Quadratic& model, const Groups& groups) {
  constexpr double least_sweep = 1e5;  // below it, Newton's steps end the work sooner
  const double sweep = model.hessian.sweep_cost(all_indices(model.size()));
  const auto lines = static_cast<double>(groups.size() + std::ssize(groups.lone()));
  return sweep >= least_sweep && 2.5 * lines * static_cast<double>(model.image.size()) <= sweep;
}

SOUTHWELL_INLINE double GroupLengths::minimise(Quadratic& model, const Groups& groups,
                                               const Vector& leads, double gap, Run& run) {
  using namespace group_lengths_detail;
  const std::vector<Line> lines = lines_of(model, groups, leads);
  const Index count = std::ssize(lines);
  if (count == 0) return 0;
  LineHessian H(model, lines, memory_, run.threads);
  Quadratic lengths{H, {}, Vector(count), H.slopes};
  for (Index g = 0; const Line& line : lines) {
    lengths.penalties.push_back(line.penalty);
    lengths.origin[g++] = line.t;
  }
  lengths.x = lengths.origin;
  const double work = QuadraticSolver().minimise(lengths, length_accuracy(lengths, gap), run);
  for (Index g = 0; const auto& [members, direction, t, penalty] : lines) {
    for (Index k = 0; const Index j : members)
      model.x[j] = model.penalties[j].box.clip(lengths.x[g] * direction[k++]);
    ++g;
  }
  model.image += lengths.image;
  return work + model.hessian.sweep_cost(all_indices(model.size()));
}

}  // namespace southwell::detail
