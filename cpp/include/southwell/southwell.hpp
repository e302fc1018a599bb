#pragma once

// The one header to include. docs/cpp.md describes the names at its end.

#include "southwell/balancing/margins.hpp"
#include "southwell/balancing/scaling.hpp"
#include "southwell/descent/block_terms.hpp"
#include "southwell/descent/matrix_models.hpp"
#include "southwell/descent/minimize.hpp"
#include "southwell/lad/lad.hpp"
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
#include "southwell/matrix/frame.hpp"
#include "southwell/matrix/sparse_view.hpp"
#include "southwell/nmf/nmf.hpp"
#include "southwell/programs/dual_solver.hpp"
#include "southwell/programs/entropy.hpp"
#include "southwell/programs/nnls.hpp"
#include "southwell/programs/qp.hpp"
#include "southwell/splitting/fixed_point.hpp"
#include "southwell/splitting/primal_dual.hpp"
#include "southwell/tomography/radon.hpp"
#include "southwell/tomography/tv_bundles.hpp"
#include "southwell/tomography/tv_denoise.hpp"
#include "southwell/validation/cross_validate.hpp"
#include "southwell/working_set/certify.hpp"
#include "southwell/working_set/path.hpp"
#include "southwell/working_set/solve.hpp"

#ifndef SOUTHWELL_COMPILED
#include "southwell/sources.hpp"
#endif

// The public interface. Everything else lives in `detail` and may change.
namespace southwell {

// Data
using detail::Column;
using detail::Dense;
using detail::Field;
using detail::frame;
using detail::Index;
using detail::Indices;
using detail::infinity;
using detail::Interval;
using detail::Matrix;
using detail::MatrixPtr;
using detail::PerCoordinate;
using detail::row_table;
using detail::RowMajorDense;
using detail::RowMajorSparse;
using detail::Vector;
using detail::VectorRef;
using detail::VectorView;
using detail::view;

// Options and results
using detail::Certificate;
using detail::Options;
using detail::Progress;
using detail::Proof;
using detail::Result;
using detail::Status;

// Problems
using detail::certify;
using detail::Concave;
using detail::DualCertificate;
using detail::Grid;
using detail::Path;
using detail::path;
using detail::Problem;
using detail::solve;
using detail::Start;
using detail::Terms;

// Cross-validation
using detail::cross_validate;
using detail::CrossValidation;
using detail::Metric;
using detail::Validation;

// Losses
using detail::Batch;
using detail::CoupledLoss;
using detail::Cox;
using detail::Gamma;
using detail::Huber;
using detail::Logistic;
using detail::Loss;
using detail::LossPtr;
using detail::LossTerms;
using detail::Multinomial;
using detail::MultiTask;
using detail::NegativeBinomial;
using detail::Poisson;
using detail::Rows;
using detail::Squared;
using detail::SquaredHinge;
using detail::Survival;
using detail::Ties;
using detail::Tweedie;

// Methods
using detail::Auto;
using detail::CD;
using detail::CGD;
using detail::Criterion;
using detail::ICD;
using detail::QuasiNewton;
using detail::Stop;
using detail::Threshold;

// Any smooth function
using detail::BlockTerm;
using detail::CustomPenalty;
using detail::minimize;
using detail::QuadraticModel;
using detail::SeparablePenalty;
using detail::SmoothFunction;
using detail::StandardPenalty;

// Constrained problems
using detail::analytic_center;
using detail::Constraints;
using detail::DualMethod;
using detail::DualProgram;
using detail::DualResult;
using detail::lcp;
using detail::max_entropy;
using detail::nnls;
using detail::QuadraticProgram;
using detail::solve_dual;
using detail::solve_qp;

// Balancing
using detail::Distance;
using detail::fit_margins;
using detail::MarginProblem;
using detail::scale_matrix;
using detail::ScalingProblem;

// Fixed points and primal-dual updates
using detail::BlockOperator;
using detail::fixed_point;
using detail::FixedPointSettings;
using detail::LossRows;
using detail::Ordering;
using detail::PenaltyRows;
using detail::primal_dual;
using detail::PrimalDualResult;
using detail::PrimalDualSettings;
using detail::Relaxation;
using detail::SplitProblem;

// LAD, tomography and NMF
using detail::lad;
using detail::lad_quantiles;
using detail::LadTerms;
using detail::nmf;
using detail::NmfInit;
using detail::NmfLoss;
using detail::NmfResult;
using detail::NmfStart;
using detail::NmfTerms;
using detail::ParallelBeam;
using detail::radon_matrix;
using detail::TotalVariation;
using detail::tv_denoise;
using detail::tv_reconstruct;
using detail::TvProblem;

}  // namespace southwell
