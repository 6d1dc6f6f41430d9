using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Polling;
using Polling.Hosting;
using Polling.Sqlite;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Keeps a host's jobs in SQLite, so that they survive a restart. No job or caller changes.</summary>
public static class SqlitePollingBuilderExtensions
{
    /// <summary>Keeps every job in a SQLite file, with inputs and results serialized by reflection.</summary>
    /// <param name="polling">The builder.</param>
    /// <param name="path">The file, which is created if it is missing. One process uses it at a time.</param>
    [RequiresUnreferencedCode(JsonPayload.NeedsReflection), RequiresDynamicCode(JsonPayload.NeedsReflection)]
    public static PollingBuilder UseSqlite(this PollingBuilder polling, string path) =>
        polling.UseSqlite(path, new StoreOptions());

    /// <summary>Keeps every job in a SQLite file, in a trimmed or AOT app.</summary>
    /// <param name="polling">The builder.</param>
    /// <param name="path">The file, which is created if it is missing. One process uses it at a time.</param>
    /// <param name="json">Knows the input and result types of every job.</param>
    public static PollingBuilder UseSqlite(this PollingBuilder polling, string path, JsonSerializerContext json) =>
        polling.UseSqlite(path, new StoreOptions(json));

    /// <summary>Keeps every job in a SQLite file.</summary>
    /// <param name="polling">The builder.</param>
    /// <param name="path">The file, which is created if it is missing. One process uses it at a time.</param>
    /// <param name="options">How inputs and results are serialized, and how large they may be.</param>
    public static PollingBuilder UseSqlite(this PollingBuilder polling, string path, StoreOptions options)
    {
        ArgumentNullException.ThrowIfNull(polling);
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        ArgumentNullException.ThrowIfNull(options);
        string file = Path.GetFullPath(path);
        polling.Use(new StoreChoice(
            $"the SQLite file {file}", options, services => services.GetRequiredService<SqliteJobStore>()));
        polling.Services.TryAddSingleton(_ => new SqliteJobStore(file));
        return polling;
    }
}
