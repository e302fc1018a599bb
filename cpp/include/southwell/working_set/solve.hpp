#pragma once

#include <memory>
#include <string>

#include "southwell/checkers/dual_bound.hpp"
#include "southwell/linear_model/start.hpp"
#include "southwell/working_set/path_solver.hpp"

namespace southwell::detail {

/// The settings of the default method.
struct Auto {
  Stop stop = Stop::gap;
};

std::unique_ptr<PathSolver> make_solver(const Problem& problem, const Start& start,
                                        Threads& threads);

/// Solves a problem by the default method.
Result solve(const Problem& problem, const Options& options = {}, Start start = {},
             const Auto& settings = {});

/// The working sets alone, as a part of another solver's run.
Result solve_within(Run& run, const Problem& problem, const Start& start = {});

/// An auxiliary solve: a good point, with no proof.
Result propose(const Problem& problem, const Options& options, const Start& start = {});

/// A solve from the start, and what it proves about any other point.
struct Reference {
  Result result;
  BestBound floor;
  Message assumptions;  // that the floor rests on
};

Reference solve_for_reference(const Problem& problem, const Options& options);

}  // namespace southwell::detail
