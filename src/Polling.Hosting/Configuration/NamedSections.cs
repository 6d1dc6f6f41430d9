using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace Polling.Hosting;

/// <summary>
/// The sections under <c>Polling:Jobs</c> or <c>Polling:Remotes</c>, and whose each is. The name of an environment
/// variable may have only letters, digits and underscores in a shell or on App Service, so <c>video_encode</c> also
/// names <c>video.encode</c>.
/// </summary>
/// <param name="configuration">The host's configuration, if it has any.</param>
/// <param name="group">"Jobs" or "Remotes".</param>
/// <param name="names">The names that a section may be for.</param>
internal sealed class NamedSections<TOptions>(
    IConfiguration? configuration, string group, IReadOnlyCollection<string> names)
{
    public string Path { get; } = ConfigurationPath.Combine(OptionsReader.Root, group);

    public IConfigurationSection[] All => [.. configuration?.GetSection(Path).GetChildren() ?? []];

    public static OptionsValidationException Error(string name, params IEnumerable<string> problems) =>
        new(name, typeof(TOptions), problems);

    /// <summary>The name that a section is for, if any.</summary>
    /// <exception cref="OptionsValidationException">It could be for several.</exception>
    public string? OwnerOf(IConfigurationSection section)
    {
        if (names.FirstOrDefault(name => name.Equals(section.Key, StringComparison.OrdinalIgnoreCase)) is { } exact)
        {
            return exact;
        }

        string[] matches =
            [.. names.Where(name => AsVariable(name).Equals(section.Key, StringComparison.OrdinalIgnoreCase))];
        if (matches.Length > 1)
        {
            string candidates = string.Join(", ", matches.Select(name => $"'{name}'"));
            throw Error(section.Key, $"{section.Path} could be for any of the {group.ToLowerInvariant()} {candidates}. Rename all but one.");
        }

        return matches.SingleOrDefault();
    }

    /// <summary>Lays the settings of one name over its options.</summary>
    /// <param name="name">The name.</param>
    /// <param name="options">The options that were set in code.</param>
    /// <param name="setters">What reads each option.</param>
    /// <returns>A problem for each setting that cannot be read.</returns>
    public List<string> Apply(string name, TOptions options, Dictionary<string, Action<TOptions, string>> setters)
    {
        List<string> problems = [];
        foreach (IConfigurationSection setting in SettingsOf(name))
        {
            if (!setters.TryGetValue(setting.Key, out Action<TOptions, string>? set))
            {
                problems.Add(Spelling.Closest(setting.Key, setters.Keys) is { } meant
                    ? $"{setting.Path} is not an option. Did you mean {meant}?"
                    : $"{setting.Path} is not an option that configuration can set. Those are {string.Join(", ", setters.Keys)}.");
                continue;
            }

            try
            {
                set(options, ValueOf(setting));
            }
            catch (FormatException error)
            {
                string found = setting.Value is null ? "not a single value" : $"\"{setting.Value}\"";
                problems.Add($"{setting.Path} is {found}. {error.Message}");
            }
        }

        return problems;
    }

    private static string ValueOf(IConfigurationSection setting) => setting.GetChildren().Any()
        ? throw new FormatException("Write a single value, not a section.")
        : setting.Value?.Trim() ?? "";

    private static string AsVariable(string name) => string.Concat(name.Select(c => char.IsLetterOrDigit(c) ? c : '_'));

    /// <summary>
    /// The settings under either spelling. One from a later source comes later, so that it overrides.
    /// </summary>
    private IEnumerable<IConfigurationSection> SettingsOf(string name)
    {
        List<IConfigurationProvider> sources = [.. (configuration as IConfigurationRoot)?.Providers ?? []];
        return All
            .Where(section => OwnerOf(section) == name)
            .SelectMany(section => section.GetChildren())
            .OrderBy(setting => sources.FindLastIndex(source => source.TryGet(setting.Path, out _)));
    }
}
