using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Http;

namespace Polling.Dashboard;

/// <summary>Which runs the list shows, as its URL holds it.</summary>
internal sealed partial record RunFilter
{
    /// <summary>Stands for every state before the end.</summary>
    public const string Running = "Running";

    public string? Job { get; init; }

    public JobState? State { get; init; }

    public bool RunningOnly { get; init; }

    public string? Tenant { get; init; }

    public IReadOnlyDictionary<string, string> Tags { get; init; } = new Dictionary<string, string>();

    public string? Text { get; init; }

    public string? After { get; init; }

    public string? StateName => RunningOnly ? Running : State?.ToString();

    public bool IsEmpty => (Job ?? StateName ?? Tenant ?? Text) is null && Tags.Count == 0;

    /// <summary>Each tag as "name=value", with a backslash before any "=" or backslash in its name.</summary>
    public IEnumerable<string> TagTexts =>
        Tags.Select(tag => $"{SpecialInName().Replace(tag.Key, @"\$0")}={tag.Value}");

    /// <summary>As in: job “export”, state “Failed”.</summary>
    public string Description => string.Join(", ", Parameters
        .Where(each => each.Value is not null)
        .Select(each => $"{(each.Name == "q" ? "search" : each.Name)} “{each.Value}”"));

    public string Url => Links.To([("view", "runs"), .. Parameters, ("after", After)]);

    private (string Name, string? Value)[] Parameters =>
    [
        ("q", Text),
        ("job", Job),
        ("state", StateName),
        ("tenant", Tenant),
        .. TagTexts.Select(tag => ("tag", (string?)tag)),
    ];

    public static RunFilter Read(IQueryCollection query, IJobAdmin admin)
    {
        string? state = Given("state");
        bool isRunning = Running.Equals(state, StringComparison.OrdinalIgnoreCase);
        return new()
        {
            Job = Given("job") is { } job ? JobNamed(job, admin) : null,
            State = state is null || isRunning ? null : StateNamed(state),
            RunningOnly = isRunning,
            Tenant = Given("tenant"),
            Tags = ReadTags(query["tag"].OfType<string>().Where(tag => tag.Length > 0).Distinct()),
            Text = Given("q"),
            After = Given("after"),
        };

        // A form sends its empty fields too.
        string? Given(string name) => query[name] is [{ Length: > 0 } value, ..] ? value : null;
    }

    /// <summary>A job's name as it was registered.</summary>
    public static string JobNamed(string name, IJobAdmin admin) =>
        admin.JobNames.FirstOrDefault(job => job.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw RefusalException.NotFound(
            "job", $"No job is named '{name}'. The jobs are: {string.Join(", ", admin.JobNames)}.");

    public RunFilter WithTag(KeyValuePair<string, string> tag) =>
        this with { Tags = new Dictionary<string, string>(Tags) { [tag.Key] = tag.Value } };

    public RunSearch ToSearch(int pageSize) => new()
    {
        JobName = Job,
        Text = Text,
        Query = new()
        {
            State = State,
            RunningOnly = RunningOnly,
            Tenant = Tenant,
            Tags = Tags.ToDictionary(),
            NewestFirst = true,
            PageSize = pageSize,
            After = After,
        },
    };

    private static JobState StateNamed(string name) =>
        Enum.GetNames<JobState>().Contains(name, StringComparer.OrdinalIgnoreCase)
            ? Enum.Parse<JobState>(name, ignoreCase: true)
            : throw RefusalException.BadRequest(
                $"'{name}' is not a state. Use {Running}, {string.Join(", ", Enum.GetNames<JobState>())}.");

    private static Dictionary<string, string> ReadTags(IEnumerable<string> texts)
    {
        Dictionary<string, string> tags = [];
        foreach (string text in texts)
        {
            Match tag = Tag().Match(text);
            if (!tag.Success)
            {
                throw RefusalException.BadRequest($"The tag '{text}' has no value. Write it as name=value.");
            }

            string name = Escape().Replace(tag.Groups["name"].Value, "$1");
            if (!tags.TryAdd(name, tag.Groups["value"].Value))
            {
                throw RefusalException.BadRequest($"The tag '{name}' is given two values, and no run has both.");
            }
        }

        return tags;
    }

    [GeneratedRegex(@"\A(?<name>(?:\\.|[^\\=])*)=(?<value>.*)\z", RegexOptions.Singleline)]
    private static partial Regex Tag();

    [GeneratedRegex(@"\\([\\=])")]
    private static partial Regex Escape();

    [GeneratedRegex(@"[\\=]")]
    private static partial Regex SpecialInName();
}
