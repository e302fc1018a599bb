#include "southwell/lockstep/lockstep.hpp"

#include <memory>
#include <utility>

namespace southwell::detail {

namespace lockstep_detail {

class Lockstep {
 public:
  Lockstep(const Problem& whole, const std::vector<Course>& courses, const Options& options,
           Run& run)
      : run_(run),
        rows_(whole, problems_of(courses), run.threads),
        needed_(whole.loss().is_self_concordant() ? 1 : 2) {
    for (const Course& course : courses) tracks_.emplace_back(course, rows_, options, run.threads);
    anchor(tracks_[0].origin());
  }

  bool is_over() const { return std::ranges::all_of(tracks_, &Track::is_over); }

  void take_round() {
    if (waste_ > patience * rows_.anchor_cost()) anchor(next_anchor());
    open_lanes();
    for_tracks([](Track& track, Index /*place*/) { track.propose(); });
    std::vector<SharedRows::Request> requests;
    for_open_lanes([&](Lane& lane, Index place) { requests.push_back({place, &lane.trial}); });
    if (requests.empty()) return;
    rows_.evaluate(requests, run_.threads);
    for_tracks([](Track& track, Index /*place*/) { track.judge(); });
    // A lane that fails again and again is a surer sign of a stale model than a poor first guess.
    for_open_lanes([&](const Lane& lane, Index /*place*/) {
      waste_ += static_cast<double>(lane.attempts - needed_ + 1) * rows_.point_cost();
    });
  }

  void hand_over(const std::function<bool(Index, Result)>& visit) {
    for (Index place = 0; Track& track : tracks_) {
      while (auto result = track.take(run_)) {
        if (!visit(place, std::move(*result))) track.abandon();
      }
      const auto is_stuck = [](const Lane& lane) { return lane.attempts >= most_attempts; };
      if (std::ranges::any_of(track.lanes(), is_stuck)) track.abandon();
      ++place;
    }
  }

 private:
  /// Each lane makes a pass cheaper for all, but a guess further ahead is poorer.
  static constexpr Index most_lanes = 12, lone_lanes = 4;
  /// The anchor moves once failed trials have taken this share of the work of moving it.
  static constexpr double patience = 0.6;

  static std::vector<const Problem*> problems_of(const std::vector<Course>& courses) {
    std::vector<const Problem*> problems;
    problems.reserve(courses.size());
    for (const Course& course : courses) problems.push_back(&course.problem);
    return problems;
  }

  void for_tracks(const std::function<void(Track&, Index)>& task) {
    const double work = 10 * square(static_cast<double>(rows_.size()) + cost::visit);
    run_.threads.for_each(std::ssize(tracks_), work * static_cast<double>(tracks_.size()),
                          [&](Index place) { task(tracks_[place], place); });
  }

  void for_open_lanes(const std::function<void(Lane&, Index)>& task) {
    for (Index place = 0; place < std::ssize(tracks_); ++place) {
      for (Lane& lane : tracks_[place].lanes()) {
        if (!lane.is_proven) task(lane, place);
      }
    }
  }

  /// The largest alphas go first, so that all tracks stay near the anchor.
  void open_lanes() {
    const Index count = std::ssize(tracks_);
    const Index wanted = !rows_.is_blocked() ? count : count == 1 ? lone_lanes : most_lanes;
    Index open = 0;
    for_open_lanes([&](const Lane& /*lane*/, Index /*place*/) { ++open; });
    for (; open < wanted; ++open) {
      Track* first = nullptr;
      for (Track& track : tracks_) {
        if (track.next_place() && (!first || track.next_place() < first->next_place()))
          first = &track;
      }
      if (!first) return;
      first->open();
    }
  }

  /// The lane that has failed most often, or else the one that is furthest ahead.
  Vector next_anchor() {
    const Lane* chosen = nullptr;
    const auto rank = [](const Lane& lane) { return std::pair(lane.attempts / 3, lane.place); };
    for_open_lanes([&](const Lane& lane, Index /*place*/) {
      if (!chosen || rank(lane) > rank(*chosen)) chosen = &lane;
    });
    return chosen ? chosen->base.x : Vector();
  }

  void anchor(const Vector& x) {
    if (x.size() == 0) return;
    waste_ = 0;
    std::vector<SharedRows::Model> models = rows_.anchor(x, run_.threads);
    for_tracks([&](Track& track, Index place) { track.set_model(std::move(models[place])); });
  }

  Run& run_;
  SharedRows rows_;
  Index needed_;  // attempts, at the least
  std::deque<Track> tracks_;
  double waste_ = 0;  // the work on trials that failed since the anchor moved
};

}  // namespace lockstep_detail

SOUTHWELL_INLINE void trace_in_lockstep(const Problem& whole, const std::vector<Course>& courses,
                                        const Options& options, Run& run,
                                        const std::function<bool(Index, Result)>& visit) {
  std::unique_ptr<lockstep_detail::Lockstep> all;
  run.threads.attempt(
      [&] { all = std::make_unique<lockstep_detail::Lockstep>(whole, courses, options, run); });
  if (!all) return;
  while (!all->is_over() && !run.out_of_time() && run.threads.attempt([&] { all->take_round(); }))
    all->hand_over(visit);
}

}  // namespace southwell::detail
