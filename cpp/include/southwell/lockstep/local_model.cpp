#include "southwell/lockstep/local_model.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE double objective_at(const Problem& problem, const Evaluation& at) {
  if (!(at.loss < infinity)) return infinity;
  double sum = at.loss + problem.groups().value(at.x);
  for (Index j = 0; j < problem.cols(); ++j) sum += problem.penalty()[j].value(at.x[j]);
  return sum;
}

SOUTHWELL_INLINE LocalModel::LocalModel(const Problem& problem, const SharedRows& rows,
                                        SharedRows::Model model)
    : matrix_(std::move(model.H)),
      H_(matrix_),
      proof_(problem, rows.shifts(), matrix_, std::move(model.errors), rows.largest()) {}

SOUTHWELL_INLINE Vector LocalModel::minimiser(const Problem& problem, const Evaluation& at,
                                              const Vector& earlier, bool is_for_proof, Run& run) {
  constexpr double spare_share = 0.2;   // of the gap, that the weaker penalties may cost
  constexpr double guess_share = 1e-3;  // of the error that the gap allows
  constexpr double most_sweeps = 30;    // that a first Newton step may be worth
  const Index cols = problem.cols(), size = at.x.size();
  const Vector units = H_.diagonal().cwiseSqrt();
  const double scale = std::abs(objective_at(problem, at)), spare = spare_share * run.tol() * scale;
  const double room = spare / std::max(units.dot(at.x.cwiseAbs()), std::sqrt(scale));
  Vector slack = room * units + 2 * proof_.rounding(problem, at);
  // Unlike slacks would give a slope to the moves that change no class's probability.
  auto by_class = slack.head(cols - problem.class_intercepts())
                      .reshaped(Eigen::AutoSize, problem.loss().outputs());
  by_class.colwise() = Vector(by_class.rowwise().mean());

  Quadratic model{H_, std::vector<ScalarPenalty>(size), at.x, at.gradient};
  for (Index j = 0; j < cols; ++j) {
    ScalarPenalty& penalty = model.penalties[j] = problem.penalty()[j];
    if (is_for_proof) penalty.l1 -= std::min(slack[j], penalty.l1 / 2);
    if (problem.norm(j) == 0 || proof_.is_implied(j)) penalty.box = {earlier[j], earlier[j]};
    const double held = penalty.smooth_piece(earlier[j]).clip(at.x[j]);
    if (held != at.x[j]) model.move(j, held);
  }

  const double error = is_for_proof ? room / (4 + 4 * proof_.magnification())
                                    : std::max(room, guess_share * std::sqrt(spare));
  if (problem.groups().empty()) {
    // The face has seldom changed, and a first sweep would only disturb it.
    const Indices face = model.face();
    if (solver_.newton.cost(model, face) <= most_sweeps * H_.sweep_cost(face))
      solver_.newton.minimise(model, face, run);
    solver_.minimise(model, {error, error, 0}, run);
    return model.x;
  }
  double needed = 0;
  for (const Group& group : problem.groups()) {
    const auto dual = [&](Index k) { return slack[group.members[k]] / square(group.scales[k]); };
    needed = std::max(needed, group.norm_of(dual) / group.weight);
  }
  const double share = std::min({needed, spare / problem.groups().value(at.x), 0.5});
  const Groups groups = problem.groups().scaled(is_for_proof ? 1 - share : 1).extended(size);
  group_solver_.minimise(model, groups, {error, error, 0}, run);
  return model.x;
}

}  // namespace southwell::detail
