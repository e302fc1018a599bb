#include "southwell/core/cgroup.hpp"

#include <fstream>
#include <functional>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

/// The least of read(folder) over the group of this process and its ancestors, which all bind.
/// `root` is put before every path.
inline double least_over_cgroups(const std::string& controller, const std::string& root,
                                 const std::function<double(const std::string&)>& read) {
  double least = infinity;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    std::string mount = root + "/sys/fs/cgroup";
    if (!controllers.empty()) {  // version 1
      if (text(",", controllers, ",").find(text(",", controller, ",")) == std::string::npos)
        continue;
      mount += '/' + controller;
    }
    least = std::min(least, read(mount + path));
    while (path.find('/') != std::string::npos) {
      path.erase(path.rfind('/'));
      least = std::min(least, read(mount + path));
    }
  }
  return least;
}

SOUTHWELL_INLINE double cgroup_memory(const std::string& root) {
  return least_over_cgroups("memory", root, [](const std::string& folder) {
    double bytes = 0;
    const bool is_set = std::ifstream(folder + "/memory.max") >> bytes ||
                        std::ifstream(folder + "/memory.limit_in_bytes") >> bytes;
    return is_set ? bytes : infinity;
  });
}

SOUTHWELL_INLINE double cgroup_cores(const std::string& root) {
  return least_over_cgroups("cpu", root, [](const std::string& folder) {
    double quota = 0, period = 0;
    const bool is_set = std::ifstream(folder + "/cpu.max") >> quota >> period ||
                        (std::ifstream(folder + "/cpu.cfs_quota_us") >> quota &&
                         std::ifstream(folder + "/cpu.cfs_period_us") >> period);
    return is_set && quota > 0 && period > 0 ? quota / period : infinity;
  });
}

}  // namespace southwell::detail
