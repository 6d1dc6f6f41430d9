using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using static Polling.Hosting.SettingValue;

namespace Polling.Hosting;

/// <summary>A call of <see cref="PollingBuilder.ConfigureRemote"/>.</summary>
internal sealed record RemoteDefinition(string Name, Action<RemoteOptions> Configure);

/// <summary>Reads <c>Polling:Remotes:name</c>.</summary>
internal static partial class RemoteOptionsReader
{
    private static readonly Dictionary<string, Action<RemoteOptions, string>> Setters = new(
        StringComparer.OrdinalIgnoreCase)
    {
        [nameof(RemoteOptions.MaxCallsPerSecond)] = (o, text) => o.MaxCallsPerSecond = OptionalNumber(text),
        [nameof(RemoteOptions.MaxConcurrentCalls)] = (o, text) => o.MaxConcurrentCalls = OptionalCount(text),
        [nameof(RemoteOptions.MaxActiveJobs)] = (o, text) => o.MaxActiveJobs = OptionalCount(text),
        [nameof(RemoteOptions.PerTenant)] = (o, text) => o.PerTenant = Switch(text),
        [nameof(RemoteOptions.Adaptive)] = (o, text) => o.Adaptive = Switch(text),
        [nameof(RemoteOptions.MaxOutage)] = (o, text) => o.MaxOutage = Duration(text),
    };

    /// <summary>The options of each remote: those from code, with its section laid over them.</summary>
    /// <param name="configuration">The host's configuration, if it has any.</param>
    /// <param name="inUse">The remotes that jobs name.</param>
    /// <param name="definitions">The remotes that code configures.</param>
    /// <param name="logger">Gets a warning for each remote that no job names.</param>
    /// <exception cref="OptionsValidationException">A setting cannot be read, or is for no remote.</exception>
    public static Dictionary<string, RemoteOptions> Read(
        IConfiguration? configuration,
        IReadOnlyCollection<string> inUse,
        IReadOnlyCollection<RemoteDefinition> definitions,
        ILogger logger)
    {
        string[] names = [.. inUse.Union(definitions.Select(remote => remote.Name), StringComparer.OrdinalIgnoreCase)];
        var sections = new NamedSections<RemoteOptions>(configuration, OptionsReader.Remotes, names);
        Array.ForEach(sections.All, section => Check(section, sections, names));
        foreach (string unused in names.Except(inUse, StringComparer.OrdinalIgnoreCase))
        {
            LogUnusedRemote(logger, unused);
        }

        return names.ToDictionary(name => name, name =>
        {
            var options = new RemoteOptions();
            foreach (var remote in definitions.Where(one => one.Name.Equals(name, StringComparison.OrdinalIgnoreCase)))
            {
                remote.Configure(options);
            }

            sections.Apply(name, options, Setters, RemoteSettings.FindProblem);
            return options;
        });
    }

    /// <summary>Whether a section is laid out as <c>Polling:Remotes</c> is.</summary>
    public static bool HasRemotes(IConfigurationSection section) => section
        .GetChildren()
        .SelectMany(remote => remote.GetChildren())
        .Any(setting => Setters.ContainsKey(setting.Key));

    // A section that cannot be used is an error, since ignoring it would leave a quota unguarded.
    private static void Check(IConfigurationSection section, NamedSections<RemoteOptions> sections, string[] names)
    {
        if (sections.OwnerOf(section) is null)
        {
            string hint = Spelling.Closest(section.Key, names) is { } meant
                ? $"Did you mean {meant}?"
                : $"The remotes are {string.Join(", ", names.Select(name => $"'{name}'").DefaultIfEmpty("none"))}.";
            throw NamedSections<RemoteOptions>.Error(section.Key, $"{section.Path} names no remote. {hint}");
        }

        if (!string.IsNullOrEmpty(section.Value))
        {
            throw NamedSections<RemoteOptions>.Error(
                section.Key,
                $"{section.Path} is a single value. "
                + $"Set an option under it, such as {section.Path}:{nameof(RemoteOptions.MaxCallsPerSecond)}.");
        }
    }

    [LoggerMessage(
        22,
        LogLevel.Warning,
        "Remote {Remote} is configured, but no job has it as its Remote or its name.",
        EventName = "UnusedRemote")]
    private static partial void LogUnusedRemote(ILogger logger, string remote);
}
