using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace Polling.Hosting;

/// <summary>
/// Finds the sections that belong to a job. The name of an environment variable may have only letters, digits and underscores
/// in a shell or on App Service, so <c>video_encode</c> also names the job <c>video.encode</c>.
/// </summary>
internal static class JobSections
{
    public static IConfigurationSection[] All(IConfiguration? configuration) =>
        [.. configuration?.GetSection(ConfigurationPath.Combine(OptionsReader.Root, OptionsReader.Jobs)).GetChildren() ?? []];

    /// <summary>The job that a section is for, if any.</summary>
    /// <exception cref="OptionsValidationException">It could be for several.</exception>
    public static string? JobOf(IConfigurationSection section, IReadOnlyCollection<string> jobNames)
    {
        if (jobNames.FirstOrDefault(name => name.Equals(section.Key, StringComparison.OrdinalIgnoreCase)) is { } exact)
        {
            return exact;
        }

        string[] matches = [.. jobNames.Where(name => AsVariable(name).Equals(section.Key, StringComparison.OrdinalIgnoreCase))];
        if (matches.Length > 1)
        {
            string problem = $"{section.Path} could be for any of the jobs {string.Join(", ", matches.Select(name => $"'{name}'"))}. Rename all but one.";
            throw new OptionsValidationException(section.Key, typeof(PollingOptions), [problem]);
        }

        return matches.SingleOrDefault();
    }

    /// <summary>A job's settings under either spelling. One from a later source comes later, so that it overrides.</summary>
    public static IEnumerable<IConfigurationSection> SettingsOf(IConfiguration? configuration, string jobName, IReadOnlyCollection<string> jobNames)
    {
        List<IConfigurationProvider> sources = [.. (configuration as IConfigurationRoot)?.Providers ?? []];
        return All(configuration)
            .Where(section => JobOf(section, jobNames) == jobName)
            .SelectMany(section => section.GetChildren())
            .OrderBy(setting => sources.FindLastIndex(source => source.TryGet(setting.Path, out _)));
    }

    private static string AsVariable(string name) => string.Concat(name.Select(c => char.IsLetterOrDigit(c) ? c : '_'));
}
