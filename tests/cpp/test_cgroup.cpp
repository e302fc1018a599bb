#include <filesystem>
#include <fstream>
#include <random>

#include "check.hpp"
#include "southwell/core/cgroup.hpp"

using namespace southwell::detail;

namespace {

/// The memory and the cores that a tree of these files allows.
std::pair<double, double> limits_of(const std::vector<std::pair<const char*, const char*>>& files) {
  const auto root = std::filesystem::temp_directory_path() /
                    ("southwell-" + std::to_string(std::random_device()()));
  for (const auto& [name, content] : files) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << content;
  }
  const std::pair limits{cgroup_memory(root.string()), cgroup_cores(root.string())};
  std::filesystem::remove_all(root);
  return limits;
}

}  // namespace

TEST(cgroup_limits_come_from_the_own_group_and_its_ancestors) {
  CHECK(limits_of({{"proc/self/cgroup", "0::/jobs/7\n"},
                   {"sys/fs/cgroup/jobs/memory.max", "4096\n"},
                   {"sys/fs/cgroup/jobs/cpu.max", "max 100000\n"},
                   {"sys/fs/cgroup/jobs/7/memory.max", "max\n"},
                   {"sys/fs/cgroup/jobs/7/cpu.max", "150000 100000\n"}}) == std::pair(4096.0, 1.5));
}

TEST(cgroup_limits_of_version_one) {
  // A container sees its own group at the top, under the host's name for it.
  CHECK(limits_of({{"proc/self/cgroup", "5:cpuset:/x\n4:memory:/box/1\n3:cpu,cpuacct:/box/1\n"},
                   {"sys/fs/cgroup/memory/memory.limit_in_bytes", "8192\n"},
                   {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n"},
                   {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"},
                   {"sys/fs/cgroup/cpu/box/cpu.cfs_quota_us", "300000\n"},
                   {"sys/fs/cgroup/cpu/box/cpu.cfs_period_us", "100000\n"}}) ==
        std::pair(8192.0, 3.0));
}

TEST(cgroup_limits_may_be_absent) { CHECK(limits_of({}) == std::pair(infinity, infinity)); }
