#include "southwell/tomography/radon.hpp"

#include <numbers>
#include <vector>

#include "southwell/core/allocation.hpp"
#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void ParallelBeam::validate() const {
  constexpr double limit = std::numeric_limits<int>::max();
  require(height > 0 && width > 0, "shape is ", height, " x ", width,
          "; each side must be at least 1");
  require(angles.size() > 0, "angles is empty; it needs at least one entry");
  require_finite("angles", angles);
  require(detectors > 0, "detectors is ", detectors, "; it must be at least 1");
  require(spacing > 0 && spacing < infinity, "spacing is ", spacing,
          "; it must be finite and above 0");
  const double pixels = static_cast<double>(height) * static_cast<double>(width);
  const auto views = static_cast<double>(angles.size()), count = static_cast<double>(detectors);
  // A pixel's shadow is at most sqrt(2) wide, and a ray meets at most height + width pixels.
  const double entries =
      views * std::min(pixels * 1.42 / spacing,
                       count * (static_cast<double>(height) + static_cast<double>(width)));
  if (std::max({pixels, views * count, entries}) > limit) {
    throw TooLarge(text("this scan needs about ", std::ceil((12 * entries + 4 * pixels) / 1e9),
                        " GB and more than 2^31 rays, pixels or entries; split its angles"));
  }
  require_room(static_cast<Index>(entries), 3, "to hold the rays");
}

SOUTHWELL_INLINE Eigen::SparseMatrix<double> radon_matrix(const ParallelBeam& scan,
                                                          Threads threads) {
  scan.validate();
  struct View {
    double cosine, sine, major, minor;
  };
  std::vector<View> views;
  for (const double degrees : scan.angles) {
    const double angle = std::fmod(degrees, 360) * std::numbers::pi / 180;
    const auto snap = [](double v) { return std::abs(v) < 1e-12 ? 0 : v; };
    const double cosine = snap(std::cos(angle)), sine = snap(std::sin(angle));
    const double a = std::abs(cosine), b = std::abs(sine);
    views.push_back({cosine, sine, std::max(a, b), std::min(a, b)});
  }
  const Index middle = scan.detectors / 2, axis_row = scan.height / 2, axis_col = scan.width / 2;
  const auto for_rays = [&](Index pixel, auto visit) {
    const Index row = pixel / scan.width, col = pixel % scan.width;
    const auto x = static_cast<double>(col - axis_col), y = static_cast<double>(axis_row - row);
    for (Index top = 0; const View& view : views) {
      const double centre = x * view.cosine + y * view.sine,
                   half_width = (view.major + view.minor) / 2;
      const auto last = static_cast<double>(scan.detectors - 1 - middle);
      const double low = std::clamp(std::ceil((centre - half_width) / scan.spacing),
                                    static_cast<double>(-middle), last + 1);
      for (auto k = static_cast<Index>(low); k + middle < scan.detectors; ++k) {
        const double depth = half_width - std::abs(static_cast<double>(k) * scan.spacing - centre);
        if (depth < -1e-12) break;
        const double share =
            view.minor > 0 ? std::min(depth / view.minor, 1.0) : (depth > 1e-12 ? 1 : 0.5);
        if (share > 1e-12) visit(top + k + middle, share / view.major);
      }
      top += scan.detectors;
    }
    threads.spend(cost::visit * static_cast<double>(views.size()));
  };

  Eigen::SparseMatrix<double> A(scan.angles.size() * scan.detectors, scan.height * scan.width);
  Index entries = 0;
  for (Index j = 0; j < A.cols(); ++j) for_rays(j, [&](Index, double) { ++entries; });
  A.reserve(entries);
  for (Index j = 0; j < A.cols(); ++j) {
    A.startVec(j);
    for_rays(j, [&](Index i, double length) { A.insertBack(i, j) = length; });
  }
  A.finalize();
  return A;
}

}  // namespace southwell::detail
